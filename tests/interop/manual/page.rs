//! Reads the code blocks of a Markdown page as the steps that a reader takes.

use std::path::Path;

pub struct Page {
    pub steps: Vec<Step>,
}

pub enum Step {
    /// Add this text to the end of a file.
    Append {
        file_name: String,
        text: String,
    },
    /// Start this in another terminal, and leave it running.
    Background {
        script: String,
    },
    Run(Example),
}

pub struct Example {
    pub script: String,
    pub expectation: Expectation,
    /// Lines that the output must have. In a line, `…` stands for any text.
    pub expected_lines: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Expectation {
    Succeeds,
    Fails,
    /// The example waits for something, so the reader repeats it until it shows the output.
    SucceedsWhenRepeated,
}

impl Page {
    pub fn read(path: &Path) -> Self {
        let markdown = std::fs::read_to_string(path).unwrap();
        let mut page = Self { steps: Vec::new() };
        // Every second piece lies between two fences.
        for block in markdown.split("\n```").skip(1).step_by(2) {
            let (label, text) = block.split_once('\n').unwrap();
            page.add_block(label, text);
        }
        page
    }

    /// A page is written for the demo, unless it starts a registry on the usual port itself.
    pub fn needs_the_demo(&self) -> bool {
        let starts_a_registry = |step: &Step| match step {
            Step::Background { script } => is_the_usual_registry(script),
            Step::Append { .. } | Step::Run(_) => false,
        };
        !self.steps.is_empty() && !self.steps.iter().any(starts_a_registry)
    }

    fn add_block(&mut self, label: &str, text: &str) {
        if let Some((_, file_name)) = label.split_once(" file=") {
            self.steps.push(Step::Append {
                file_name: file_name.to_owned(),
                text: format!("{text}\n"),
            });
            return;
        }
        match label {
            "sh" => self.add_example(text, Expectation::Succeeds),
            "sh fails" => self.add_example(text, Expectation::Fails),
            "sh repeat" => self.add_example(text, Expectation::SucceedsWhenRepeated),
            "sh background" => self.steps.push(Step::Background {
                script: text.to_owned(),
            }),
            "sh skip" => {}
            "text" => self.add_expected_output(text),
            _ => assert!(!label.starts_with("sh"), "unknown label {label:?}"),
        }
    }

    fn add_example(&mut self, script: &str, expectation: Expectation) {
        self.steps.push(Step::Run(Example {
            script: script.to_owned(),
            expectation,
            expected_lines: Vec::new(),
        }));
    }

    fn add_expected_output(&mut self, text: &str) {
        let Some(Step::Run(example)) = self.steps.last_mut() else {
            panic!("this output follows no example: {text}");
        };
        example.expected_lines = text.lines().map(str::to_owned).collect();
    }
}

/// Whether the script starts a registry on port 9090.
pub fn is_the_usual_registry(script: &str) -> bool {
    let is_registry = script.contains("skillgraph serve") || script.ends_with(" demo");
    let has_another_port =
        script.contains(" --listen ") && !script.contains(" --listen 127.0.0.1:9090");
    is_registry && !has_another_port
}

impl Example {
    /// The first expected line that the output lacks. The amount of white space does not count.
    pub fn missing_line(&self, output: &str) -> Option<&str> {
        let is_in_output = |expected: &str| output.lines().any(|line| matches(expected, line));
        let mut expected_lines = self.expected_lines.iter().map(String::as_str);
        expected_lines.find(|expected| !is_in_output(expected))
    }
}

fn matches(pattern: &str, line: &str) -> bool {
    let pattern = without_spaces(pattern);
    let line = without_spaces(line);
    let parts: Vec<&str> = pattern.split('…').collect();
    let [first, middle @ .., last] = parts.as_slice() else {
        return line == pattern;
    };
    let Some(mut rest) = line.strip_prefix(first) else {
        return false;
    };
    for part in middle {
        match rest.split_once(part) {
            Some((_, after_part)) => rest = after_part,
            None => return false,
        }
    }
    rest.ends_with(last)
}

fn without_spaces(text: &str) -> String {
    text.split_whitespace().collect()
}

#[test]
fn an_expected_line_matches_only_a_whole_line_of_output() {
    assert!(matches("Fill  Idle … volume", "Fill Idle yes volume"));
    assert!(matches("strokes=1", "strokes=1"));
    assert!(!matches("strokes=1", "strokes=12"));
    assert!(!matches("Fill  Idle … volume", "Fill Stopped yes volume"));
    assert!(!matches("{…a…b…}", "{b a}"));
}
