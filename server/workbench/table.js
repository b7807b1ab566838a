// A table that has elements only for the rows in view, so that its length costs nothing.

import { count, h } from "./dom.js";
import { label, parseTerm, termElement } from "./terms.js";

/** As in the style sheet. */
const ROW_HEIGHT = 28;
const SPARE_ROWS = 12;

/**
 * @param {string[]} columns
 * @param {string[]} lines
 * @param {(line: string) => string[]} split
 * @param {import("./terms.js").Prefixes} prefixes
 */
export function table(columns, lines, split, prefixes) {
  const heads = ["", ...columns].map((name) => h("div", { role: "columnheader" }, name));
  const rows = h("div", { role: "rowgroup" });
  const attributes = {
    class: "grid",
    role: "table",
    tabindex: 0,
    "aria-label": "Results",
    "aria-rowcount": lines.length + 1,
  };
  const element = h("div", attributes, h("div", { class: "grid-row grid-head", role: "row" }, heads), rows);

  const sample = lines.slice(0, 50).map(split);
  const widths = columns.map((name, index) => {
    const longest = Math.max(name.length, ...sample.map((row) => label(parseTerm(row[index] ?? ""), prefixes).length));
    return `minmax(${Math.min(longest + 8, 24)}ch, ${Math.min(longest + 8, 80)}fr)`;
  });
  element.style.setProperty("--columns", [`${count(lines.length).length + 3}ch`, ...widths].join(" "));
  rows.style.height = `${lines.length * ROW_HEIGHT}px`;

  /** @param {number} index */
  const row = (index) => {
    const cells = [count(index + 1), ...split(lines[index]).map((term) => termElement(term, prefixes))];
    const place = { class: "grid-row", role: "row", "aria-rowindex": index + 2 };
    return h(
      "div",
      place,
      cells.slice(0, heads.length).map((cell) => h("div", { role: "cell" }, cell)),
    );
  };
  let [first, end] = [0, 0];
  // Rows that stay in view are kept, and with them the focus and any selection.
  const show = () => {
    const from = Math.max(0, Math.floor(element.scrollTop / ROW_HEIGHT) - SPARE_ROWS);
    const to = Math.min(lines.length, from + Math.ceil(element.clientHeight / ROW_HEIGHT) + 2 * SPARE_ROWS);
    for (; first < from && first < end; first++) rows.firstChild?.remove();
    for (; end > to && end > first; end--) rows.lastChild?.remove();
    if (first === end) [first, end] = [from, from];
    while (first > from) rows.prepend(row(--first));
    while (end < to) rows.append(row(end++));
    rows.style.paddingTop = `${first * ROW_HEIGHT}px`;
  };
  element.addEventListener("scroll", show);
  new ResizeObserver(show).observe(element);
  return element;
}
