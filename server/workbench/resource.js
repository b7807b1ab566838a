// The view of one IRI: the edges that leave it and reach it, in any graph, and its uses as a predicate or a graph.

import { anywhere, select } from "./api.js";
import { count, h } from "./dom.js";
import { iriToken, termElement } from "./terms.js";
import { knownPrefixes } from "./vocabulary.js";

const SHOWN = 200;

/**
 * @param {string} iri
 * @returns {Promise<Node[]>}
 */
export async function resourceView(iri) {
  const [self, prefixes] = [iriToken(iri), await knownPrefixes()];
  /**
   * @param {string} title
   * @param {string} pattern Its variables are the columns.
   * @param {boolean} isOptional Whether the card is left out if it is empty.
   */
  const card = async (title, pattern, isOptional) => {
    const [rows, [[total]]] = await Promise.all([
      select(`SELECT ?subject ?predicate ?object ?g { ${pattern} } LIMIT ${SHOWN}`),
      select(`SELECT (COUNT(*) AS ?n) { ${pattern} }`),
    ]);
    if (isOptional && rows.length === 0) return [];
    const columns = ["Subject", "Predicate", "Object", "Graph"].flatMap((name, index) => {
      return rows.some((row) => row[index]) ? [{ name, index }] : [];
    });
    const body = rows.map((row) =>
      h(
        "tr",
        {},
        columns.map(({ index }) => h("td", {}, termElement(row[index], prefixes))),
      ),
    );
    const listing = h(
      "table",
      {},
      h(
        "tr",
        {},
        columns.map(({ name }) => h("th", {}, name)),
      ),
      body,
    );
    const heading = h("h2", {}, title, h("span", { class: "quiet" }, ` ${count(Number(total))}`));
    const text = `SELECT * {\n  ${pattern}\n}`;
    const all = h(
      "a",
      { href: `#query?${new URLSearchParams({ text })}` },
      `The first ${SHOWN} are shown. Query for all.`,
    );
    return [
      h("div", { class: "panel card" }, heading, h("div", { class: "listing" }, listing), Number(total) > SHOWN && all),
    ];
  };
  const cards = await Promise.all([
    card("Outgoing", anywhere(`${self} ?predicate ?object`), false),
    card("Incoming", anywhere(`?subject ?predicate ${self}`), false),
    card("As a predicate", anywhere(`?subject ${self} ?object`), true),
    card("As a graph", `GRAPH ${self} { ?subject ?predicate ?object }`, true),
  ]);
  return [h("h2", { class: "title" }, iri), h("div", { class: "cards" }, cards.flat())];
}
