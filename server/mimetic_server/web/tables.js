// A table of words and numbers.

import { element } from "./dom.js";

const MOST_ROWS = 200;

export function tableView({ title, head, rows }) {
  const line = (tag, cells) =>
    element(
      "tr",
      {},
      cells.map((cell) => element(tag, {}, cell)),
    );
  const body = rows.slice(0, MOST_ROWS).map((row) => line("td", row));
  const table = element(
    "table",
    {},
    element("thead", {}, line("th", head)),
    element("tbody", {}, body),
  );
  return [
    element("h3", {}, rows.length > MOST_ROWS ? `${title} (the first ${MOST_ROWS})` : title),
    element("div", { class: "scroll", role: "group", "aria-label": title, tabindex: 0 }, table),
  ];
}
