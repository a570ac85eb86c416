// Sorts the table of index.html. Names sort as people count, and empty cells stay last.
"use strict";
(() => {
  const table = document.getElementById("recordings");
  const headings = [...table.tHead.rows[0].cells];
  const byName = new Intl.Collator(undefined, { numeric: true }).compare;

  function sort(column, direction) {
    const keyOf = (cell) => (column === 0 ? cell.textContent : Number(cell.dataset.key));
    const compare = column === 0 ? byName : (a, b) => a - b;
    const isEmpty = ({ key }) => Number.isNaN(key);
    const keyed = [...table.tBodies[0].rows].map((row) => ({ row, key: keyOf(row.cells[column]) }));
    const filled = keyed.filter((one) => !isEmpty(one)).sort((a, b) => direction * compare(a.key, b.key));
    const body = document.createElement("tbody");
    for (const { row } of [...filled, ...keyed.filter(isEmpty)]) body.append(row);
    table.tBodies[0].replaceWith(body);
    for (const heading of headings) heading.ariaSort = null;
    headings[column].ariaSort = direction > 0 ? "ascending" : "descending";
  }

  // The tab remembers the order, so that it is the same on the way back from a report.
  function remembered(order) {
    try {
      if (order) sessionStorage.setItem(location.pathname, JSON.stringify(order));
      return JSON.parse(sessionStorage.getItem(location.pathname));
    } catch {
      return null; // the browser's settings forbid storage
    }
  }

  headings.forEach((heading, column) => {
    heading.querySelector("button")?.addEventListener("click", () => {
      const direction = heading.ariaSort === "ascending" ? -1 : 1;
      sort(column, direction);
      remembered([column, direction]);
    });
  });
  const order = remembered();
  if (order && headings[order[0]]) sort(...order);
  document.body.dataset.drawn = "";
})();
