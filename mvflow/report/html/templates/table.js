// The table of results. A column is a list of distinct texts and, for each row, a place in that list, so
// searching and sorting look at each distinct text once. Only one page of rows is ever in the document.
(async () => {
  "use strict";
  const PAGE = 15;
  const HEADINGS = {
    analysis: "Analysis", dataset: "Dataset", hypothesis: "Hypothesis", comparison: "Comparison",
    method: "Method", n_features: "Features", effect_size: "Effect size", pvalue: "p", pvalue_fdr: "p, FDR",
    pvalue_fwer: "p, FWER", direction: "Direction", pvalue_enrichment_fdr: "Enrichment p, FDR", status: "Status",
  };
  const SEARCHED = [
    "analysis", "dataset", "hypothesis", "description", "comparison", "method", "drivers", "difference",
    "status", "note", "theme", "leading",
  ];
  const byId = (id) => document.getElementById(id);
  const classOf = ({ name, numeric }) => (numeric ? `${name} number` : name);
  const count = (number) => number.toLocaleString("en");

  const { columns, found, enriched } = await unpack(byId("table-data").textContent);
  const named = Object.fromEntries(columns.map((column) => [column.name, column]));
  const text = (name, row) => named[name].texts[named[name].codes[row]];
  const shown = Object.keys(HEADINGS).map((name) => named[name]).filter((column) => column && worthShowing(column));
  // On a narrow screen these columns are hidden, and stand under the hypothesis instead.
  const context = shown.filter(({ name }) => ["analysis", "dataset", "comparison", "method"].includes(name));
  const byDifference = [["effect_size", -1], ["pvalue", 1], ["pvalue_fdr", 1]].reduce(
    (rows, [name, sign]) => sorted(rows, named[name], sign),
    Array.from(found.keys()),
  );
  const standingOut = byDifference.filter((row) => enriched[row]);
  const strongestFirst = standingOut.length
    ? sorted(standingOut, named.enrichment, -1).concat(byDifference.filter((row) => !enriched[row]))
    : byDifference;
  let ordered = strongestFirst, matching = ordered, page = 0;

  async function unpack(base64) {
    const binary = atob(base64), bytes = new Uint8Array(binary.length);
    for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
    const table = await new Response(stream).json();
    for (const column of table.columns) {
      column.codes = new Int32Array(column.steps);
      for (let i = 1; i < column.codes.length; i++) column.codes[i] += column.codes[i - 1];
      delete column.steps;
    }
    return table;
  }

  function worthShowing({ name, numeric, texts }) {
    if (name === "direction" || name === "pvalue_enrichment_fdr") return texts.some(Boolean);
    if (numeric || name === "hypothesis") return true;
    return name === "status" ? texts.some((t) => t && t !== "ok") : texts.filter(Boolean).length > 1;
  }

  // Stable, with empty cells last in both directions.
  function sorted(rows, column, sign) {
    const { texts, codes } = column;
    if (!column.keys && column.numeric) {
      column.keys = Float64Array.from(texts, (t) => parseFloat(t.replace("inf", "1e308")));
    } else if (!column.keys) {
      const { compare } = new Intl.Collator("en", { numeric: true });
      column.keys = new Float64Array(texts.length);
      Array.from(texts.keys())
        .sort((a, b) => compare(texts[a], texts[b]))
        .forEach((code, rank) => { column.keys[code] = texts[code] ? rank : NaN; });
    }
    const keys = Float64Array.from(codes, (code) => column.keys[code]);
    const filled = rows.filter((row) => !Number.isNaN(keys[row])).sort((a, b) => sign * (keys[a] - keys[b]));
    return filled.concat(rows.filter((row) => Number.isNaN(keys[row])));
  }

  function filter() {
    const analysis = Number(byId("analysis").value) || 0, findingsOnly = byId("findings").checked;
    matching = ordered.filter(
      (row) => (!analysis || named.analysis.codes[row] === analysis) && (!findingsOnly || found[row] || enriched[row]),
    );
    for (const term of byId("search").value.toLowerCase().split(/\s+/).filter(Boolean)) {
      const searches = SEARCHED.filter((name) => named[name]).map((name) => {
        const column = named[name];
        column.lowered ??= column.texts.map((t) => t.toLowerCase());
        return { codes: column.codes, hits: column.lowered.map((t) => t.includes(term)) };
      }).filter(({ hits }) => hits.includes(true));
      matching = matching.filter((row) => searches.some(({ codes, hits }) => hits[codes[row]]));
    }
    turnTo(0);
  }

  function element(parent, tag, content = "", className = "") {
    return parent.appendChild(Object.assign(document.createElement(tag), { textContent: content, className }));
  }

  function rounded(written) {
    const value = Number(written);
    if (!written || !Number.isFinite(value)) return written;
    if (Number.isInteger(value)) return count(value);
    return Math.abs(value) < 1e-4 ? value.toExponential(1) : String(Number(value.toPrecision(3)));
  }

  function turnTo(number) {
    page = number;
    const body = byId("results").tBodies[0], first = page * PAGE, rows = matching.slice(first, first + PAGE);
    body.replaceChildren();
    for (const row of rows) {
      const line = element(body, "tr", "", found[row] ? "found" : "");
      line.classList.toggle("enriched", Boolean(enriched[row]));
      for (const column of shown) {
        const { name, numeric } = column;
        const content = numeric ? rounded(text(name, row)) : text(name, row);
        const cell = element(line, "td", content, classOf(column));
        if (name === "hypothesis") {
          element(cell, "span", ` ${text("description", row).replace(/^https?:\/\/.*/, "")}`, "aside");
          cell.dataset.context = context.map((other) => text(other.name, row)).filter((t) => t !== "all").join(", ");
        }
        if (name === "pvalue" && text("at_floor", row) === "True") cell.append("*");
      }
      line.tabIndex = 0;
      line.onclick = () => toggleWhole(line, row);
      line.onkeydown = (event) => { if (event.key === "Enter") line.click(); };
    }
    const all = matching.length < found.length ? ` (${count(found.length)} in all)` : "";
    byId("count").textContent = rows.length
      ? `Rows ${count(first + 1)} to ${count(first + rows.length)} of ${count(matching.length)}${all}`
      : "No row matches.";
    byId("previous").disabled = page === 0;
    byId("next").disabled = first + PAGE >= matching.length;
  }

  function toggleWhole(line, row) {
    if (line.nextSibling?.className === "whole") return line.nextSibling.remove();
    const whole = element(line.parentNode, "tr", "", "whole"), cell = element(whole, "td");
    const list = element(cell, "dl");
    cell.colSpan = shown.length;
    for (const { name, meaning } of columns.filter((column) => text(column.name, row))) {
      element(list, "dt", name).title = meaning;
      element(list, "dd", text(name, row));
    }
    line.after(whole);
  }

  function sortBy(column, heading) {
    const was = heading.getAttribute("aria-sort");
    const ascending = was ? was === "descending" : column.name !== "effect_size";
    for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
    ordered = sorted(strongestFirst, column, ascending ? 1 : -1);
    filter();
  }

  // `cells` holds the texts that summary.tsv writes differently, to keep them text in a spreadsheet.
  function download() {
    const lines = matching.map(
      (row) => columns.map(({ codes, cells, texts }) => cells[codes[row]] ?? texts[codes[row]]).join("\t"),
    );
    const content = [columns.map((column) => column.name).join("\t"), ...lines, ""].join("\n");
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([content], { type: "text/tab-separated-values" }));
    link.download = "mvflow-results.tsv";
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  }

  for (const column of shown) {
    const heading = element(byId("results").tHead.rows[0], "th", "", classOf(column));
    heading.title = column.meaning;
    element(heading, "button", HEADINGS[column.name]).onclick = () => sortBy(column, heading);
    const sortedBy = standingOut.length ? "pvalue_enrichment_fdr" : "pvalue_fdr";
    if (column.name === sortedBy) heading.setAttribute("aria-sort", "ascending");
  }
  named.analysis.texts.forEach((name, code) => { if (name) element(byId("analysis"), "option", name).value = code; });
  for (const id of ["search", "analysis", "findings"]) byId(id).oninput = filter;
  byId("previous").onclick = () => turnTo(page - 1);
  byId("next").onclick = () => turnTo(page + 1);
  byId("download").onclick = download;
  filter();
})();
