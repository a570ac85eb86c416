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

  // The tab remembers the sorts, so that the order is the same on the way back from a report.
  // Ties keep the order of the sort before, so the last one alone would not do.
  function remembered(sorts) {
    try {
      if (sorts) sessionStorage.setItem(`sorts ${location.pathname}`, JSON.stringify(sorts));
      return JSON.parse(sessionStorage.getItem(`sorts ${location.pathname}`)) ?? [];
    } catch {
      return []; // the browser's settings forbid storage
    }
  }

  headings.forEach((heading, column) => {
    heading.querySelector("button")?.addEventListener("click", () => {
      const direction = heading.ariaSort === "ascending" ? -1 : 1;
      sort(column, direction);
      remembered([...remembered().filter(([other]) => other !== column), [column, direction]]);
    });
  });
  for (const [column, direction] of remembered()) if (headings[column]) sort(column, direction);
  document.body.dataset.drawn = "";
})();
