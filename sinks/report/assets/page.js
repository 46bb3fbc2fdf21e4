// The page's frame: data, words, lists of cards, and the widgets that chapters ask for.
"use strict";

const PAGE = JSON.parse(document.getElementById("data").textContent);
// A system's script adds to this: widgets.NAME = (element, chapter) => ...
const widgets = {};

// Children that are strings become text, so a user's name is never read as markup.
function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter((child) => child));
  return element;
}

function say(key, values = {}) {
  const [table, name] = key.split(".");
  return PAGE.texts[table][name].replace(/\{(\w+)\}/g, (_, field) => values[field]);
}

function term(table, word) {
  return Object.hasOwn(PAGE.texts[table], word) ? PAGE.texts[table][word] : word;
}

function decimal(value, digits = 3) {
  return String(Number(value.toPrecision(digits))).replace(".", say("format.decimal")).replace("-", "−");
}

function clock(timeMs, decimals = 0) {
  const unitMs = 10 ** (3 - decimals);
  const whole = Math.round(timeMs / unitMs) * unitMs;
  const two = (value) => String(Math.floor(value) % 60).padStart(2, "0");
  const fraction = String(whole % 1000).padStart(3, "0").slice(0, decimals);
  const time = `${Math.floor(whole / 3600e3)}:${two(whole / 60e3)}:${two(whole / 1e3)}`;
  return decimals ? time + say("format.decimal") + fraction : time;
}

// The first index whose value is at least `least`.
function bisect(sorted, least) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < least) low = middle + 1;
    else high = middle;
  }
  return low;
}

// Rows as packing.py packs them. They are sorted by `from`; a point ends where it starts.
class Table {
  constructor({ steps_ms: steps, columns }) {
    let [from, reach] = [0, 0];
    const to = (index) => this.from[index] + (columns.length_ms?.values[index] ?? 0);
    this.from = steps.map((step) => (from += step));
    this.reach = steps.map((_, index) => (reach = Math.max(reach, to(index))));
    this.columns = Object.entries(columns);
  }

  row(index) {
    const row = { from: this.from[index] };
    for (const [name, { words, values }] of this.columns) {
      row[name] = words ? (words[values[index]] ?? null) : values[index];
    }
    row.to = row.from + (row.length_ms ?? 0);
    return row;
  }

  between(from = 0, to = Infinity) {
    const rows = [];
    for (let index = bisect(this.reach, from); this.from[index] <= to; index++) {
      const row = this.row(index);
      if (row.to >= from) rows.push(row);
    }
    return rows;
  }
}

function chapterOf(element) {
  const chapter = PAGE.chapters[element.closest("[data-chapter]").dataset.chapter];
  const unpacked = ([name, packed]) => [name, new Table(packed)];
  return (chapter.opened ??= {
    ...chapter,
    ...Object.fromEntries(Object.entries(chapter.tables).map(unpacked)),
  });
}

// A drop-down list of the values that a field takes, or nothing if it takes only one.
function choice(rows, field, title, spell = (value) => value) {
  const values = [...new Set(rows.map((row) => row[field]))].sort();
  if (values.length < 2) return null;
  const options = [title, ...values.map(spell)].map((text) => make("option", {}, text));
  const input = make("select", { ariaLabel: title }, ...options);
  const keeps = (row) => !input.selectedIndex || row[field] === values[input.selectedIndex - 1];
  return { input, keeps };
}

function search(field, title) {
  const input = make("input", { type: "search", placeholder: title, ariaLabel: title });
  return { input, keeps: (row) => row[field].toLowerCase().includes(input.value.toLowerCase()) };
}

// Only the cards in sight exist, so that thousands of rows open at once. Those are what prints.
function cardList(element, { rows, card, atOnce, filters, className = "" }) {
  const used = filters.filter((filter) => filter);
  const cards = make("div", { className: `cards ${className}` });
  const tally = make("p", { className: "note" });
  const more = make("button", { onclick: () => show(Math.max(2 * atOnce, cards.childElementCount)) }, say("plot.more"));
  let kept = rows;

  function show(count) {
    cards.append(...kept.slice(cards.childElementCount, cards.childElementCount + count).map(card));
    tally.textContent = say("plot.showing", { shown: cards.childElementCount, total: kept.length });
    more.hidden = cards.childElementCount === kept.length;
  }

  function refilter() {
    kept = rows.filter((row) => used.every(({ keeps }) => keeps(row)));
    cards.replaceChildren();
    show(atOnce);
  }

  const inputs = used.map(({ input }) => input);
  const controls = make("div", { className: "controls", oninput: refilter }, tally, ...inputs);
  element.append(...(rows.length > atOnce ? [controls] : []), cards, more);
  show(atOnce);
}

document.addEventListener("DOMContentLoaded", () => {
  for (const element of document.querySelectorAll("[data-widget]")) {
    widgets[element.dataset.widget](element, chapterOf(element));
  }
});
