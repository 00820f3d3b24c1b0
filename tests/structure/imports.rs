//! Checks that imports point down: no file of `src/` depends on itself by way of others.
//!
//! An import counts for the file that defines the item, so re-exports are followed. Test modules
//! and the bodies of macros are not looked at.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use syn::visit::Visit;
use syn::{ItemMod, ItemUse, UseTree};

use crate::files_with_extension;

/// A path such as `["crate", "registry", "Registry"]`. A module's path leaves out `crate`.
type Segments = Vec<String>;
/// For each module, the modules that it uses.
type Graph = BTreeMap<Segments, BTreeSet<Segments>>;

/// More re-exports in a row than this mean that a name is taken for itself.
const MAX_RE_EXPORTS: usize = 8;

#[test]
fn no_file_depends_on_itself() {
    assert_no_circle(&dependencies_of_files());
}

#[test]
fn no_top_level_module_depends_on_itself() {
    let mut graph = Graph::new();
    for (module, dependencies) in dependencies_of_files() {
        let layer = top_level(&module);
        let other_layers = dependencies.iter().map(top_level);
        let other_layers = other_layers.filter(|other| *other != layer);
        graph.entry(layer.clone()).or_default().extend(other_layers);
    }
    assert_no_circle(&graph);
}

#[test]
fn an_import_counts_for_the_file_that_defines_the_item() {
    let graph = dependencies_of_files();
    let events = vec!["events".to_owned()];
    let iri = vec!["rdf".to_owned(), "iri".to_owned()];
    assert!(graph[&events].contains(&iri));
}

fn top_level(module: &Segments) -> Segments {
    module.iter().take(1).cloned().collect()
}

fn assert_no_circle(graph: &Graph) {
    let mut finished = BTreeSet::new();
    for module in graph.keys() {
        visit_dependencies(graph, module, &mut Vec::new(), &mut finished);
    }
}

/// `chain` holds the modules by which the search has come to `module`.
fn visit_dependencies(
    graph: &Graph,
    module: &Segments,
    chain: &mut Vec<String>,
    finished: &mut BTreeSet<Segments>,
) {
    if finished.contains(module) {
        return;
    }
    let name = module.join("::");
    if let Some(start) = chain.iter().position(|earlier| *earlier == name) {
        panic!("circle: {} -> {name}", chain[start..].join(" -> "));
    }
    chain.push(name);
    for dependency in &graph[module] {
        visit_dependencies(graph, dependency, chain, finished);
    }
    chain.pop();
    finished.insert(module.clone());
}

fn dependencies_of_files() -> Graph {
    let mut files = BTreeMap::new();
    for path in files_with_extension("src", "rs") {
        if path != Path::new("src/main.rs") {
            files.insert(module_of(&path), SourceFile::read(&path));
        }
    }

    let mut graph = Graph::new();
    for (module, file) in &files {
        let mut dependencies = BTreeSet::new();
        for path in &file.paths {
            dependencies.extend(defining_module(&files, module, path, MAX_RE_EXPORTS));
        }
        dependencies.remove(module);
        graph.insert(module.clone(), dependencies);
    }
    graph
}

fn module_of(path: &Path) -> Segments {
    let path = path.strip_prefix("src").unwrap().with_extension("");
    let names = path.iter().map(|name| name.to_str().unwrap().to_owned());
    names
        .filter(|name| name != "mod" && name != "lib")
        .collect()
}

/// The module that defines what `path` names, as seen from `start`. A path that names only a
/// module has none. An item of another crate counts as one of `start`.
fn defining_module(
    files: &BTreeMap<Segments, SourceFile>,
    start: &Segments,
    path: &[String],
    re_exports_left: usize,
) -> Option<Segments> {
    let mut module = start.clone();
    for (index, name) in path.iter().enumerate() {
        let child = [module.as_slice(), std::slice::from_ref(name)].concat();
        if name == "crate" {
            module.clear();
        } else if name == "super" {
            module.pop();
        } else if files.contains_key(&child) {
            module = child;
        } else if let Some(import) = files[&module].imports.get(name) {
            let longer_path = [import.as_slice(), &path[index + 1..]].concat();
            return defining_module(
                files,
                &module,
                &longer_path,
                re_exports_left.checked_sub(1)?,
            );
        } else if name != "self" {
            return Some(module);
        }
    }
    None
}

#[derive(Default)]
struct SourceFile {
    /// The path that each imported name stands for.
    imports: BTreeMap<String, Segments>,
    /// The imports, and every path of several segments in the code.
    paths: Vec<Segments>,
}

impl SourceFile {
    fn read(path: &Path) -> Self {
        let text = std::fs::read_to_string(path).unwrap();
        let mut file = Self::default();
        file.visit_file(&syn::parse_file(&text).unwrap());
        file
    }

    fn add_imports(&mut self, mut prefix: Segments, tree: &UseTree) {
        match tree {
            UseTree::Path(path) => {
                prefix.push(path.ident.to_string());
                self.add_imports(prefix, &path.tree);
            }
            UseTree::Group(group) => {
                for item in &group.items {
                    self.add_imports(prefix.clone(), item);
                }
            }
            UseTree::Name(name) => {
                if name.ident != "self" {
                    prefix.push(name.ident.to_string());
                }
                self.add_import(prefix.last().unwrap().clone(), prefix);
            }
            UseTree::Rename(rename) => {
                prefix.push(rename.ident.to_string());
                self.add_import(rename.rename.to_string(), prefix);
            }
            UseTree::Glob(_) => {
                prefix.push("*".to_owned());
                self.paths.push(prefix);
            }
        }
    }

    fn add_import(&mut self, name: String, path: Segments) {
        self.paths.push(path.clone());
        self.imports.insert(name, path);
    }
}

impl Visit<'_> for SourceFile {
    fn visit_item_use(&mut self, item: &ItemUse) {
        self.add_imports(Segments::new(), &item.tree);
    }

    fn visit_item_mod(&mut self, item: &ItemMod) {
        if item.ident != "tests" {
            syn::visit::visit_item_mod(self, item);
        }
    }

    /// `pub(in …)` names a module without using it.
    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_path(&mut self, path: &syn::Path) {
        if path.segments.len() > 1 {
            let names = path.segments.iter().map(|name| name.ident.to_string());
            self.paths.push(names.collect());
        }
        syn::visit::visit_path(self, path);
    }
}
