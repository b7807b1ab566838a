// Draws triples as nodes and arrows, placed by the forces of Fruchterman and Reingold (1991).

import { arrowhead, button, clip, h, svg } from "./dom.js";
import { label, parseTerm, resourceLink } from "./terms.js";

/** Beyond this a picture is a hairball. */
export const MOST_TRIPLES = 300;
const SPACING = 95;
const HEIGHT = 24;
const CHARACTER = 7.3;

/** @typedef {{term: import("./terms.js").Term, text: string, width: number, x: number, y: number}} Vertex */
/** @typedef {{from: Vertex, to: Vertex, labels: string[]}} Edge */

/**
 * @param {string[][]} triples
 * @param {import("./terms.js").Prefixes} prefixes
 */
export function picture(triples, prefixes) {
  /** @type {Map<string, Vertex>} */
  const vertices = new Map();
  /** @type {Map<string, Edge>} */
  const edges = new Map();
  /** @param {string} written */
  const vertex = (written) => {
    const term = parseTerm(written);
    const text = term.kind === "blank" ? "[ ]" : clip(label(term, prefixes), 26);
    // A sunflower's spiral, so that the same triples always give the same picture.
    const [radius, angle] = [40 * Math.sqrt(vertices.size), 2.4 * vertices.size];
    const fresh = {
      term,
      text,
      width: text.length * CHARACTER + 18,
      x: radius * Math.cos(angle),
      y: radius * Math.sin(angle),
    };
    const found = vertices.get(written) ?? fresh;
    vertices.set(written, found);
    return found;
  };
  for (const [subject, predicate, object] of triples) {
    const edge = edges.get(`${subject} ${object}`) ?? { from: vertex(subject), to: vertex(object), labels: [] };
    edge.labels.push(label(parseTerm(predicate), prefixes));
    edges.set(`${subject} ${object}`, edge);
  }
  arrange([...vertices.values()], [...edges.values()]);
  const predicates = new Set([...edges.values()].flatMap((edge) => edge.labels));
  const drawn = [...edges.values()].map((edge) => drawEdge(edge, predicates.size > 1));
  const canvas = svg("svg", { role: "group", "aria-label": "The triples as a graph" }, arrowhead("to"), drawn);
  canvas.append(...[...vertices.values()].map(drawVertex));
  const legend = predicates.size === 1 && h("span", { class: "term quiet" }, `→ ${[...predicates]}`);
  return h(
    "div",
    { class: "picture" },
    canvas,
    h("div", { class: "toolbar" }, legend, navigate(canvas, [...vertices.values()])),
  );
}

/**
 * @param {Vertex[]} vertices
 * @param {Edge[]} edges
 */
function arrange(vertices, edges) {
  const ROUNDS = 250;
  for (let round = 0; round < ROUNDS; round++) {
    // The pull to the centre is stronger vertically, as screens and labels are wide.
    const forces = new Map(vertices.map((vertex) => [vertex, { x: -0.6 * vertex.x, y: -1.8 * vertex.y }]));
    /**
     * @param {Vertex} a
     * @param {Vertex} b
     * @param {(distance: number) => number} strength
     */
    const repel = (a, b, strength) => {
      const [x, y, force] = [a.x - b.x, a.y - b.y, forces.get(a)];
      const distance = Math.max(1, Math.hypot(x / 1.8, y));
      if (!force) return;
      force.x += (x / distance) * strength(distance);
      force.y += (y / distance) * strength(distance);
    };
    for (const a of vertices) for (const b of vertices) repel(a, b, (distance) => SPACING ** 2 / distance);
    for (const { from, to } of edges) {
      repel(from, to, (distance) => -(distance ** 2) / SPACING);
      repel(to, from, (distance) => -(distance ** 2) / SPACING);
    }
    for (const [vertex, { x, y }] of forces) {
      const step = Math.min(1, (60 * (1 - round / ROUNDS)) / Math.max(1, Math.hypot(x, y)));
      vertex.x += x * step;
      vertex.y += y * step;
    }
  }
}

/** @param {Vertex} vertex */
function drawVertex({ term, text, width, x, y }) {
  const box = svg("rect", {
    x: x - width / 2,
    y: y - HEIGHT / 2,
    width,
    height: HEIGHT,
    rx: term.kind === "literal" ? 3 : 12,
  });
  const parts = [
    svg("title", {}, clip(term.value, 500)),
    box,
    svg("text", { x, y: y + 4, "text-anchor": "middle" }, text),
  ];
  const attributes = { class: `node ${term.kind}` };
  return term.kind === "iri"
    ? svg("a", { ...attributes, href: resourceLink(term.value) }, parts)
    : svg("g", attributes, parts);
}

/**
 * An arrow that bends a little, so that the one back does not hide it.
 * @param {Edge} edge
 * @param {boolean} isLabelled
 */
function drawEdge({ from, to, labels }, isLabelled) {
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const bend = from === to ? { x: to.x, y: to.y - 60 } : { x: from.x + dx / 2 + dy / 8, y: from.y + dy / 2 - dx / 8 };
  const reach = Math.min(to.width / 2 / Math.abs(bend.x - to.x), HEIGHT / 2 / Math.abs(bend.y - to.y));
  const tip = { x: to.x + (bend.x - to.x) * reach, y: to.y + (bend.y - to.y) * reach };
  const d = `M${from.x - (from === to ? 20 : 0)} ${from.y}Q${bend.x} ${bend.y} ${tip.x} ${tip.y}`;
  const middle = { x: (from.x + 2 * bend.x + to.x) / 4, y: (from.y + 2 * bend.y + to.y) / 4 + 3 };
  const text = svg("text", { class: "edge-label", ...middle, "text-anchor": "middle" }, clip(labels.join(", "), 32));
  return svg("g", {}, svg("path", { class: "edge", d, "marker-end": "url(#to)" }), isLabelled && text);
}

/**
 * Lets the wheel zoom and a drag pan, and returns buttons that zoom too.
 * @param {SVGSVGElement} canvas
 * @param {Vertex[]} vertices
 */
function navigate(canvas, vertices) {
  const view = canvas.viewBox.baseVal;
  const fit = () => {
    const [xs, ys] = [vertices.flatMap(({ x, width }) => [x - width / 2, x + width / 2]), vertices.map(({ y }) => y)];
    const [left, right, top, bottom] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
    const [width, height] = [Math.max(right - left + 40, 700), Math.max(bottom - top + 80, 300)];
    canvas.setAttribute("viewBox", `${(left + right - width) / 2} ${(top + bottom - height) / 2} ${width} ${height}`);
  };
  /** @param {number} factor */
  const zoom = (factor, { x, y } = { x: view.x + view.width / 2, y: view.y + view.height / 2 }) => {
    [view.x, view.y] = [x + (view.x - x) * factor, y + (view.y - y) * factor];
    [view.width, view.height] = [view.width * factor, view.height * factor];
  };
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pointer = new DOMPoint(event.clientX, event.clientY).matrixTransform(canvas.getScreenCTM()?.inverse());
    zoom(event.deltaY > 0 ? 1.15 : 1 / 1.15, pointer);
  });
  canvas.addEventListener("pointermove", ({ buttons, movementX, movementY }) => {
    const scale = canvas.getScreenCTM()?.a ?? 1;
    if (buttons) [view.x, view.y] = [view.x - movementX / scale, view.y - movementY / scale];
  });
  fit();
  const [closer, further] = [{ "aria-label": "Zoom in" }, { "aria-label": "Zoom out" }];
  return [button("+", () => zoom(1 / 1.4), closer), button("−", () => zoom(1.4), further), button("Fit", fit)];
}
