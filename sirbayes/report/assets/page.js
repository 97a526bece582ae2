"use strict";
// Reading values off charts, and sorting and searching tables. The page is whole without this.

const locale = document.documentElement.lang;
const MS_PER_DAY = 864e5;

function element(name, className, ...content) {
  const made = document.createElement(name);
  made.className = className;
  made.append(...content);
  return made;
}

function fill(sentence, blanks) {
  return sentence.replace(/\{(\w+)\}/g, (_, name) => blanks[name]);
}

function describeDay(chart, day, isHidden) {
  const style = chart.percent ? "percent" : "decimal";
  const number = (text) => Number(text).toLocaleString(locale, { style, maximumSignificantDigits: 10 });
  const date = new Date(day * MS_PER_DAY).toLocaleDateString(locale, {
    weekday: "short", day: "numeric", month: "short", year: "numeric", timeZone: "UTC",
  });
  const lines = [element("b", "", date)];
  for (const series of chart.series) {
    const [value, low, high] = series.values.map((row) => row[day - series.start]);
    if (!value || isHidden(series.key)) continue;
    const swatch = element("i", "dot");
    swatch.style.color = series.colour;
    const interval = low ? ` (${fill(chart.interval, { low: number(low), high: number(high) })})` : "";
    lines.push(element("div", "", swatch, `${series.label}: `, element("b", "", number(value)), interval));
  }
  for (const period of chart.periods) {
    if (period.first <= day && day <= period.last) lines.push(element("div", "", period.label));
  }
  return lines;
}

function enableChart(plot) {
  const cursor = element("div", "cursor");
  const readout = element("div", "readout");
  readout.setAttribute("role", "status");
  const switches = [...plot.parentNode.querySelectorAll(".legend button")];
  const hidden = new Set();
  let chart, current;

  function load() {
    if (chart) return;
    chart = JSON.parse(plot.dataset.readout);
    for (const series of chart.series) series.values = series.values.map((row) => row.split(" "));
    current = chart.last;
  }

  function show(day) {
    current = Math.min(Math.max(day, chart.first), chart.last);
    readout.replaceChildren(...describeDay(chart, current, (key) => hidden.has(key)));
    plot.append(cursor, readout);
    const x = (plot.clientWidth * (current - chart.first + 0.5)) / (chart.last - chart.first + 1);
    const beside = x > plot.clientWidth / 2 ? x - readout.offsetWidth - 10 : x + 10;
    cursor.style.left = `${x}px`;
    readout.style.left = `${Math.max(Math.min(beside, plot.clientWidth - readout.offsetWidth), 0)}px`;
  }

  function point(event) {
    load();
    const box = plot.getBoundingClientRect();
    const share = (event.clientX - box.left) / box.width;
    show(chart.first + Math.floor(share * (chart.last - chart.first + 1)));
  }

  function hide() {
    cursor.remove();
    readout.remove();
  }

  plot.addEventListener("pointermove", point);
  plot.addEventListener("pointerdown", point);
  // A finger leaves as soon as it lifts, which is when its owner can first see the values.
  plot.addEventListener("pointerleave", (event) => event.pointerType === "touch" || hide());
  plot.addEventListener("blur", hide);
  plot.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!step) return;
    event.preventDefault();
    load();
    show(current + step * (event.shiftKey ? 7 : 1));
  });
  for (const button of switches) {
    button.addEventListener("click", () => {
      const key = Number(button.dataset.key);
      const shown = hidden.delete(key);
      if (!shown) hidden.add(key);
      button.setAttribute("aria-pressed", shown);
      for (const layer of plot.querySelectorAll(`g[data-key="${key}"]`)) layer.toggleAttribute("hidden", !shown);
    });
  }
}

function enableTable(box) {
  const body = box.querySelector("tbody");
  const search = box.querySelector("input");
  const [status, more] = box.querySelector(".status").children;
  const headers = [...box.querySelectorAll("th")];
  const rows = [...body.rows];
  const page = Number(box.dataset.rows);
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  let limit = page;

  function refresh() {
    const words = plain(search.value).split(/\s+/);
    const matching = rows.filter((row) => {
      row.words ??= plain([...row.cells].filter((cell) => !cell.matches(".n")).map((cell) => cell.textContent).join(" "));
      return words.every((word) => row.words.includes(word));
    });
    const shown = matching.slice(0, limit);
    for (const row of shown) row.hidden = false;
    body.replaceChildren(...shown);
    more.hidden = matching.length <= limit;
    status.textContent = fill(status.dataset.text, {
      shown: shown.length.toLocaleString(locale), total: matching.length.toLocaleString(locale),
    });
  }

  function sortBy(header, column) {
    const numeric = header.matches(".n");
    const was = header.getAttribute("aria-sort");
    const ascending = was ? was === "descending" : !numeric;
    const sign = ascending ? 1 : -1;
    const collator = new Intl.Collator(locale, { numeric: true });
    rows.sort((one, other) => {
      const [a, b] = [one.cells[column], other.cells[column]];
      if (!numeric) return sign * collator.compare(a.textContent, b.textContent);
      if (!a.dataset.v || !b.dataset.v) return !a.dataset.v - !b.dataset.v;
      return sign * (a.dataset.v - b.dataset.v);
    });
    for (const other of headers) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", ascending ? "ascending" : "descending");
    refresh();
  }

  headers.forEach((header, column) => header.addEventListener("click", () => sortBy(header, column)));
  search.addEventListener("input", () => { limit = page; refresh(); });
  more.addEventListener("click", () => { limit += 5 * page; refresh(); });
}

document.querySelectorAll(".plot[data-readout]").forEach(enableChart);
document.querySelectorAll(".sortable").forEach(enableTable);
