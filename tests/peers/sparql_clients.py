"""Drives a registry with real SPARQL clients. The arguments are its URL and a client's name."""

import sys

from rdflib import Graph, Literal, Namespace, URIRef
from rdflib.contrib.rdf4j import RDF4JClient
from rdflib.namespace import RDF
from rdflib.plugins.stores.sparqlstore import SPARQLUpdateStore
from SPARQLWrapper import CSV, JSON, POST, POSTDIRECTLY, TURTLE, XML, SPARQLWrapper

PLANT = Namespace("http://example.org/plant#")
MODULE = URIRef("http://www.w3id.org/hsu-aut/VDI2206#Module")
RESOURCE = URIRef("http://www.w3id.org/hsu-aut/css#Resource")
MODULES = f"SELECT ?m WHERE {{ ?m a <{RESOURCE}> }} ORDER BY ?m"


def rdf4j(url):
    with RDF4JClient(url) as client:
        assert [listed.identifier for listed in client.repositories.list()] == ["default"]
        repository = client.repositories.get("default")
        assert (repository.size(), repository.graph_names()) == (0, [])

        repository.upload(f"<{PLANT.A}> <{RDF.type}> <{MODULE}> <{PLANT.g}> .\n")
        repository.update(f"INSERT DATA {{ <{PLANT.B}> a <{MODULE}> ; <{PLANT.size}> 7 }}")
        assert (repository.size(), repository.size(PLANT.g), repository.graph_names()) == (3, 1, [PLANT.g])
        assert [row.m for row in repository.query(MODULES)] == [PLANT.A, PLANT.B]
        assert list(repository.query(MODULES, infer="false")) == []
        assert [row.m for row in repository.query(MODULES, **{"$m": PLANT.B.n3()})] == [PLANT.B]
        assert len(repository.query(f"CONSTRUCT WHERE {{ ?s <{PLANT.size}> ?o }}").graph) == 1
        assert len(list(repository.get(subj=PLANT.B, infer=False).quads())) == 2
        assert len(list(repository.get(subj=PLANT.B, obj=RESOURCE).quads())) == 1

        repository.namespaces.set("plant", str(PLANT))
        assert (repository.namespaces.get("plant"), repository.namespaces.get("none")) == (str(PLANT), None)
        assert [listed.prefix for listed in repository.namespaces.list()] == ["plant"]
        repository.namespaces.clear()

        repository.graphs.overwrite(PLANT.g, f"<{PLANT.C}> <{RDF.type}> <{MODULE}> .\n")
        assert set(repository.graphs.get(PLANT.g).subjects()) == {PLANT.C}
        repository.delete(subj=PLANT.B, obj=Literal(7))
        repository.overwrite(f"<{PLANT.Kept}> <{RDF.type}> <{MODULE}> .\n", graph_name=PLANT.g)
        repository.delete(subj=PLANT.B)
        assert repository.size() == 1


def update_store(url):
    graph = Graph(SPARQLUpdateStore(f"{url}/sparql", f"{url}/sparql"), identifier=PLANT.g)
    label = Literal('Säge "1"\n', lang="de")
    for triple in [(PLANT.Kept, RDF.type, MODULE), (PLANT.Gone, RDF.type, MODULE), (PLANT.Kept, PLANT.label, label)]:
        graph.add(triple)
    graph.remove((PLANT.Gone, None, None))
    assert (len(graph), graph.value(PLANT.Kept, PLANT.label)) == (2, label)
    assert [row.s for row in graph.query("SELECT ?s { ?s a ?c }", initBindings={"c": MODULE})] == [PLANT.Kept]


def wrapper(url):
    def ask(text, result_format, directly=False):
        client = SPARQLWrapper(f"{url}/sparql", returnFormat=result_format)
        client.setQuery(text)
        if client.isSparqlUpdateRequest() or directly:
            client.setMethod(POST)
        if directly:
            client.setRequestMethod(POSTDIRECTLY)
        return client.query()

    ask(f"INSERT DATA {{ <{PLANT.Kept}> a <{MODULE}> }}", JSON)
    for directly in (False, True):
        assert ask(MODULES, JSON, directly).convert()["results"]["bindings"][0]["m"]["value"] == str(PLANT.Kept)
    assert ask(MODULES, XML).convert().getElementsByTagName("uri")[0].firstChild.data == str(PLANT.Kept)
    assert ask(MODULES, CSV).convert().decode().split() == ["m", str(PLANT.Kept)]
    describe = f"DESCRIBE <{PLANT.Kept}>"
    assert (PLANT.Kept, RDF.type, RESOURCE) in ask(describe, XML).convert()
    assert (PLANT.Kept, RDF.type, RESOURCE) in Graph().parse(data=ask(describe, TURTLE).convert())


if __name__ == "__main__":
    {"rdf4j": rdf4j, "update-store": update_store, "wrapper": wrapper}[sys.argv[2]](sys.argv[1])
