"""Real SPARQL clients, with their default settings, against a server that is started here on loopback.

`.ci/steps/clients.sh` installs them and runs this. TERNION and COMUNICA name the two programs.
"""

import json
import os
import subprocess
import unittest
from pathlib import Path
from typing import Any

from rdflib import XSD, Graph, Literal, Namespace, URIRef, Variable
from rdflib.plugins.stores.sparqlstore import SPARQLUpdateStore
from SPARQLWrapper import CSV, JSON, POST, POSTDIRECTLY, SPARQLWrapper
from SPARQLWrapper.SPARQLExceptions import QueryBadFormed

SAMPLE = Path(__file__).parents[2] / "docs/examples/languages.ttl"
EX = Namespace("http://example.org/")
PREFIX = f"PREFIX : <{EX}> "
DESIGNERS = PREFIX + "SELECT ?name { :Simula :designer/:name ?name } ORDER BY ?name"
NAMES = ["Kristen Nygaard", "Ole-Johan Dahl"]
AWKWARD = 'é "quoted" & 100% <b>\nnext line'


class Clients(unittest.TestCase):
    """Each test has a server of its own, with the sample graph."""

    def setUp(self) -> None:
        command = [os.environ["TERNION"], "serve", str(SAMPLE), "--bind", "127.0.0.1:0", "--log", "off"]
        server = self.enterContext(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        self.addCleanup(server.terminate)
        assert server.stderr is not None
        self.root = server.stderr.readline().split()[-1]
        self.endpoint = self.root + "sparql"

    def ask(self, query: str, result_format: str | None = None) -> Any:
        """What SPARQLWrapper makes of the answer to a query."""
        client = SPARQLWrapper(self.endpoint)
        client.setQuery(query)
        if result_format:
            client.setReturnFormat(result_format)
        return client.queryAndConvert()

    def test_sparqlwrapper_queries(self) -> None:
        literals = self.ask(DESIGNERS).getElementsByTagName("literal")
        self.assertEqual([literal.firstChild.data for literal in literals], NAMES)
        self.assertEqual([row["name"]["value"] for row in self.ask(DESIGNERS, JSON)["results"]["bindings"]], NAMES)
        self.assertEqual(self.ask(DESIGNERS, CSV).decode().splitlines(), ["name", *NAMES])
        graph = self.ask(PREFIX + "CONSTRUCT WHERE { :Rust :year ?year }")
        self.assertEqual(set(graph), {(EX.Rust, EX.year, Literal(2015))})
        with self.assertRaisesRegex(QueryBadFormed, "line 1"):
            self.ask("SELECT * { ?s ?p }")

    def test_sparqlwrapper_updates(self) -> None:
        for number, client in enumerate([SPARQLWrapper(self.endpoint), SPARQLWrapper(self.root + "update")]):
            client.setMethod(POST)
            if number:
                client.setRequestMethod(POSTDIRECTLY)
            client.setQuery(f"INSERT DATA {{ <urn:n{number}> <urn:note> {Literal(AWKWARD).n3()} }}")
            client.query()
        rows = self.ask("SELECT ?note { ?s <urn:note> ?note }", JSON)["results"]["bindings"]
        self.assertEqual([row["note"]["value"] for row in rows], [AWKWARD, AWKWARD])

    def test_rdflib_queries_and_updates(self) -> None:
        store = SPARQLUpdateStore(self.endpoint, self.root + "update")
        self.assertEqual([str(row[Variable("name")]) for row in store.query(DESIGNERS).bindings], NAMES)

        graph = Graph(store, identifier=URIRef("urn:notes"))
        note = (EX.Rust, EX.note, Literal(AWKWARD, lang="en"))
        date = (EX.Rust, EX.released, Literal("2015-05-15", datatype=XSD.date))
        graph.add(note)
        graph.add(date)
        self.assertEqual((len(graph), set(graph)), (2, {note, date}))
        graph.remove((None, EX.note, None))
        graph.update(PREFIX + "INSERT { ?language :stable true } WHERE { ?language :released ?date }")
        self.assertEqual(set(graph), {date, (EX.Rust, EX.stable, Literal(True))})
        self.assertEqual(list(store.contexts()), [URIRef("urn:notes")])

    def test_comunica_queries(self) -> None:
        # Without a `sparql@` in front, it has to recognise the endpoint by its service description.
        command = [os.environ["COMUNICA"], self.endpoint, DESIGNERS]
        output = subprocess.run(command, capture_output=True, check=True, text=True, timeout=120).stdout
        self.assertEqual([row["name"] for row in json.loads(output)], [f'"{name}"' for name in NAMES])


if __name__ == "__main__":
    unittest.main()
