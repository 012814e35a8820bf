"use strict";
// Draws the figures that the server sends. Text is only ever added as text.

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node[name] = value;
    else if (name === "shade") node.style.background = value;
    else if (value != null) node.setAttribute(name, value);
  }
  node.append(...children.flat(Infinity).filter((child) => child != null));
  return node;
}
const el = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const formats = [0, 1, 2, 3].map((n) =>
  new Intl.NumberFormat("en", { minimumFractionDigits: n, maximumFractionDigits: n, signDisplay: "negative" }));
const fixed = (value, places = 0) => (value == null ? "" : formats[places].format(value));
const percent = (value) => (value == null ? "" : `${fixed(100 * value, 1)}%`);
const change = (value, places) =>
  el("span", { class: value > 0 ? "rise" : value < 0 ? "fall" : null }, value ? (value > 0 ? "+" : "") + fixed(value, places) : "–");

const row = (heading, cells, attributes = {}) =>
  el("tr", attributes, el("th", {}, heading), cells.map((cell) => (cell?.matches?.("td, th") ? cell : el("td", {}, cell))));
const head = (...names) => el("thead", {}, el("tr", {}, names.flat().map((name) => (name.matches?.("th") ? name : el("th", {}, name)))));

/** Shades by distance from the lag's average, on a scale that one wild ratio does not wash out. */
function ratioShades(ratios, average) {
  const gaps = ratios.filter((ratio) => ratio != null).map((ratio) => Math.abs(ratio - average)).sort((a, b) => a - b);
  const scale = Math.max(4 * gaps[gaps.length >> 1], 0.02);
  return (ratio) => {
    if (ratio == null || average == null) return "";
    return `rgb(${ratio > average ? "217 130 43" : "47 143 157"} / ${0.7 * Math.min(Math.abs(ratio - average) / scale, 1)})`;
  };
}

function amountsTable(figures, kind) {
  const amounts = figures[kind];
  const lags = amounts[0].map((_, lag) => lag);
  const ranges = lags.map((lag) => amounts.map((cells) => cells[lag]).filter((amount) => amount != null))
    .map((column) => [Math.min(...column), Math.max(...column)]);
  const shade = (amount, lag) => {
    const [least, most] = ranges[lag];
    if (amount == null || least === most) return "";
    return amount < 0 ? "rgb(217 130 43 / 0.35)" : `rgb(70 140 190 / ${(0.6 * (amount - least)) / (most - least)})`;
  };
  const rows = figures.origins.map((origin, n) =>
    row(origin, amounts[n].map((amount, lag) => el("td", { shade: shade(amount, lag) }, fixed(amount)))));
  return [head("Lag", lags.map(String)), el("tbody", {}, rows)];
}

function hindsightChart({ hindsight: dates, by, grain }) {
  if (!dates.length) return [el("p", { class: "about" }, "The history is too short to look back on.")];
  const [width, height, left, top, bottom] = [560, 310, 48, 34, 24];
  const values = dates.flatMap((date) => [date.held, date.since, date.since + date.to_come]);
  const [least, most] = [Math.min(0, ...values), Math.max(1, ...values)];
  const unit = 10 ** Math.floor(Math.log10((most - least) / 5));
  const step = [1, 2, 5, 10].map((n) => n * unit).find((size) => (most - least) / size <= 6);
  const [low, high] = [Math.floor(least / step), Math.ceil(most / step)];
  const band = (width - left) / dates.length;
  const barWidth = Math.min(0.7 * band, 48);
  const x = (n) => left + band * (n + 0.5);
  const y = (value) => top + ((high - value / step) / (high - low)) * (height - top - bottom);
  const bar = (n, from, to, name) =>
    svg("rect", { class: name, x: x(n) - barWidth / 2, width: barWidth, y: Math.min(y(from), y(to)), height: Math.abs(y(from) - y(to)) });
  const since = by === "paid" ? "Paid since" : "Reported since";
  const every = Math.ceil(dates.length / 7);
  const ticks = Array.from({ length: high - low + 1 }, (_, n) => (low + n) * step);
  const chart = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "IBNR held against claims since" },
    svg("path", { class: "held", d: `M${left},10h18` }), svg("text", { x: left + 24, y: 14 }, "Would have held"),
    [["since", since, 135], ["to_come", "Still to come, as estimated now", 250]].map(([name, label, at]) => [
      svg("rect", { class: name, x: left + at, y: 4, width: 12, height: 12 }), svg("text", { x: left + at + 18, y: 14 }, label)]),
    ticks.map((tick) => [
      svg("path", { class: "rule", d: `M${left},${y(tick)}H${width}` }),
      svg("text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, tick.toLocaleString("en", { notation: "compact" }))]),
    dates.map((date, n) => svg("g", {},
      svg("title", {}, `At the end of the ${grain} from ${date.origin}\nHeld: ${fixed(date.held)}\n${since}: ${fixed(date.since)}\n` +
        `Still to come: ${fixed(date.to_come)}\nSurplus: ${fixed(date.surplus)}`),
      bar(n, 0, date.since, "since"), bar(n, date.since, date.since + date.to_come, "to_come"),
      (dates.length - 1 - n) % every ? null : svg("text", { x: Math.min(x(n), width - 22), y: height - 6, "text-anchor": "middle" }, date.origin))),
    svg("polyline", { class: "held", points: dates.map((date, n) => `${x(n)},${y(date.held)}`).join(" ") }),
    dates.map((date, n) => svg("circle", { class: "held", cx: x(n), cy: y(date.held), r: 3, "pointer-events": "none" })));
  const short = dates.filter((date) => date.surplus <= -0.005).length;
  return [chart, el("p", { class: "about" },
    `Too little would have been held at ${short} of these ${dates.length} dates. Point at a bar for its figures.`)];
}
