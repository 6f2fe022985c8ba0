"use strict";
for (const box of document.querySelectorAll(".data")) {
  const body = box.querySelector("tbody"), rows = [...body.rows], heads = [...box.querySelectorAll("th")];
  const input = box.querySelector("input"), count = box.querySelector("output");
  const names = heads.map(head => head.textContent.toLowerCase());

  // A term is a word that some cell holds, or a comparison with the number that a column shows.
  function test(term) {
    const [, name, sign, wanted] = term.match(/^([^<>=]+)([<>=])(.+)$/) || [], column = names.indexOf(name);
    if (column < 0) return row => [...row.cells].some(cell => cell.textContent.toLowerCase().includes(term));
    return row => {
      const text = row.cells[column].textContent.toLowerCase(), shown = parseFloat(text.replaceAll(",", ""));
      return sign === "<" ? shown < +wanted : sign === ">" ? shown > +wanted : text === wanted || shown === +wanted;
    };
  }

  function filter() {
    const tests = input.value.toLowerCase().replace(/\s*([<>=])\s*/g, "$1").split(/\s+/).filter(Boolean).map(test);
    for (const row of rows) row.hidden = !tests.every(passes => passes(row));
    count.textContent = `${rows.filter(row => !row.hidden).length} of ${rows.length} rows`;
  }

  function sort(head, column) {
    const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heads) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    body.append(...[...rows].sort((one, other) => {
      const a = one.cells[column], b = other.cells[column];
      if (!a.textContent || !b.textContent) return !a.textContent - !b.textContent;
      return sign * ("order" in a.dataset ? a.dataset.order - b.dataset.order : a.textContent.localeCompare(b.textContent));
    }));
  }

  input.parentElement.hidden = false;
  input.addEventListener("input", filter);
  heads.forEach((head, column) => head.addEventListener("click", () => sort(head, column)));
  filter();
}
