"use strict";
// Keeps the actuary's choices, and asks the server for every figure.

const METHODS = {
  chain_ladder: "Chain ladder",
  immature: "With immature periods",
  bornhuetter_ferguson: "Bornhuetter-Ferguson",
  cape_cod: "Cape Cod",
};
const STATES = {
  used: "In the average", excluded: "Left out", dropped: "Dropped as highest or lowest", unused: "Not in the average",
};
const $ = (id) => document.getElementById(id);
const show = (id, ...children) => $(id).replaceChildren(...children.flat(Infinity).filter((child) => child != null));

let book, current, queue = Promise.resolve(), waiting = 0;
/** By triangle: the figures for each set of choices tried, oldest first, and each method's latest terms. */
const tried = new Map();
const nameOf = ({ benefit, segment }) => (segment ? `${benefit} · ${segment}` : benefit);
const latest = (triangle = current) => tried.get(nameOf(triangle))?.steps.at(-1);

async function ask(action, fields = {}) {
  const body = JSON.stringify({ reading: book?.reading, benefit: current?.benefit, segment: current?.segment, ...fields });
  const reply = await fetch(`/${action}${location.search}`, { method: "POST", body }).catch(() => {
    throw new Error("closebook does not answer. If it was stopped, start it again and open its new address.");
  });
  const answer = await reply.json();
  if (answer.problem) throw new Error(answer.problem);
  return answer;
}

function say(text, isProblem) {
  Object.assign($("message"), { textContent: text ?? "", hidden: !text, className: isProblem ? "problem" : "" });
}

/** Each action starts from the result of the last, however quickly they are made. */
function inTurn(action) {
  waiting += 1;
  document.body.classList.add("busy");
  queue = queue.then(() => say(book?.signed, true)).then(action).catch((error) => say(error.message, true)).then(() => {
    if (--waiting) return;
    document.body.classList.remove("busy");
    if (current && latest()) draw();
  });
}

/** `alter` changes a copy of the choices. If the server refuses them, the last ones stand. */
const choose = (alter) => inTurn(async () => {
  const { steps, terms } = tried.get(nameOf(current));
  const choices = structuredClone(latest().choices);
  const figures = await ask("try", { choices: alter(choices, latest()) ?? choices, terms });
  const { kind } = figures.methods.find((method) => method.chosen);
  terms[kind] = figures.choices;
  steps.push(figures);
});

async function turnTo(triangle) {
  const { benefit, segment, saved } = triangle;
  const kept = tried.get(nameOf(triangle));
  if (kept?.reading !== book.reading) {
    const choices = latest(triangle)?.changed ? latest(triangle).choices : saved;
    const attempt = (those) => ask("try", { benefit, segment, choices: those });
    const figures = await attempt(choices).catch(() => attempt(saved));
    tried.set(nameOf(triangle), { reading: book.reading, steps: [figures], terms: {} });
  }
  current = triangle;
}

async function open(contents) {
  book = contents;
  document.title = `Triangles ${book.close}`;
  $("book").textContent = [book.company, book.close, "Triangles"].filter(Boolean).join(" · ");
  await turnTo(book.triangles.find((each) => current && nameOf(each) === nameOf(current)) ?? book.triangles[0]);
  say(book.signed, true);
}

// Changing the choices

/** Blank is the default. What is no number goes as it is, for the server to refuse. */
function put(table, key, text) {
  const typed = String(text ?? "").trim();
  const number = typed.endsWith("%") ? Number(`${typed.slice(0, -1).trim()}e-2`) : Number(typed);
  if (typed === "") delete table[key];
  else table[key] = Number.isFinite(number) ? number : typed;
}

/** Leaves out, or takes back, one ratio; or with no lag, all of a period's. */
const toggle = (n, lag) => choose((choices, { origins, states, excluded_origins }) => {
  const lagsOf = (wanted) => states[n].flatMap((state, at) => (wanted(state) ? [at] : []));
  const known = lagsOf((state) => state !== "unknown");
  let out = lagsOf((state) => state === "excluded");
  if (lag == null) out = out.length === known.length ? [] : known;
  else out = out.includes(lag) ? out.filter((at) => at !== lag) : [...out, lag];
  const before = choices.exclude ?? [];
  const kept = before.filter((cell, at) => excluded_origins[at] !== origins[n] || (lag != null && out.includes(cell.lag)));
  const isKept = (at) => kept.some((cell) => cell.lag === at && excluded_origins[before.indexOf(cell)] === origins[n]);
  const added = lag == null && out.length ? [{}] : out.filter((at) => !isKept(at)).map((at) => ({ lag: at }));
  choices.exclude = [...kept, ...added.map((cell) => ({ origin: origins[n], ...cell }))];
});

const chooseMethod = (kind) => choose((_, { methods }) => methods.find((method) => method.kind === kind).choices);
const expected = (choices) => choices.immature ?? choices;
const measureOf = (terms) => terms.exposure ?? ("cost_per_member" in terms ? "members" : "premium");

function setRate(choices, measure, rate) {
  const terms = expected(choices);
  for (const key of ["exposure", "loss_ratio", "cost_per_member"]) delete terms[key];
  if (rate.trim()) delete terms.experience_periods;
  else if (choices.method !== "bornhuetter_ferguson") terms.exposure = measure;
  put(terms, measure === "members" ? "cost_per_member" : "loss_ratio", rate);
}

const FIELDS = {
  immature_periods: (choices, text) => put(choices.immature, "periods", text),
  experience_periods: (choices, text) => put(choices.immature, "experience_periods", text),
  trend: (choices, text) => put(expected(choices), "trend", text),
  rate: (choices, text) => setRate(choices, measureOf(expected(choices)), text),
  exposure: (choices, text, { starting_rates: rates }) =>
    setRate(choices, text, choices.method === "bornhuetter_ferguson" ? String(rates[text] ?? "") : ""),
};

// Drawing

function ratiosTable(figures) {
  const { choices, origins, ratios, states } = figures;
  const lags = figures.lags.slice(0, -1);
  const shades = lags.map((lag) => ratioShades(ratios.map((cells) => cells[lag]), figures.averages[lag]));
  const cell = (n, lag) => {
    const [state = "unknown", ratio] = [states[n][lag], ratios[n][lag]];
    if (state === "unknown") return "";
    const title = `${origins[n]}: ${fixed(figures.cumulative[n][lag + 1])} / ${fixed(figures.cumulative[n][lag])}. ${STATES[state]}.`;
    const button = { id: `ratio-${origins[n]}-${lag}`, title, "aria-pressed": state === "excluded", onclick: () => toggle(n, lag) };
    return el("td", { class: state, shade: state === "used" ? shades[lag](ratio) : "" }, el("button", button, ratio == null ? "n/a" : fixed(ratio, 3)));
  };
  const periods = origins.slice(0, -1).map((origin, n) =>
    row(el("button", { id: `period-${origin}`, onclick: () => toggle(n) }, origin), [...lags.map((lag) => cell(n, lag)), ""]));
  const averages = figures.other_averages.map(({ average, periods: span, factors }, n) =>
    row(el("button", { id: `average-${n}` }, `${average === "volume" ? "Volume" : "Simple"}, ${span ? `latest ${span}` : "all"}`),
      factors.map((factor) => fixed(factor, 3)), {
        class: average === (choices.average ?? "volume") && span === (choices.periods ?? null) ? "chosen" : null,
        onclick: () => choose((next) => { next.average = average; put(next, "periods", span); }),
      }));
  const entry = (id, label, value, alter) => el("input", {
    id, value, placeholder: " ", inputmode: "decimal", "aria-label": label,
    onchange: ({ target: { value: text } }) => choose((next) => alter(next, text)),
  });
  const selected = lags.map((lag) => entry(`select-${lag}`, `Selected factor from lag ${lag}`, choices.selected_factors?.[lag],
    (next, text) => put((next.selected_factors ??= {}), lag, text)));
  return [
    head("Lag", lags.map((lag) => `${lag}–${lag + 1}`), "Tail"),
    el("tbody", {}, periods),
    el("tfoot", {}, averages,
      row("Select your own", [...selected, entry("select-tail", "Tail", choices.tail, (next, text) => put(next, "tail", text))]),
      row("Factor used", figures.factors.map((factor) => fixed(factor, 3)), { class: "strong" }),
      row("To ultimate", figures.to_ultimate.map((factor) => fixed(factor, 3))),
      row("Complete", figures.completion.map(percent))),
  ];
}

const methodButton = (method, id, ...children) => el("button", {
  id: `${id}-${method.kind}`, type: "button", title: method.problem, disabled: method.problem ? "" : null,
  "aria-pressed": method.chosen, onclick: () => chooseMethod(method.kind),
}, children);

function methodsTable({ methods, origins, periods, by }) {
  const marked = (method, tag, content) => el(tag, { class: method.chosen ? "chosen" : null }, content);
  const across = (text) => methods.map((method) => marked(method, "td", method.problem ? "" : text(method)));
  const rows = origins.map((origin, n) =>
    row(origin, [fixed(periods[n].known), percent(periods[n].completion), ...across((method) => fixed(method.ibnr[n]))]));
  const rate = ({ rate, choices }) =>
    rate == null ? "" : measureOf(expected(choices)) === "members" ? `${fixed(rate, 2)} PMPM` : percent(rate);
  return [
    head("Period", by === "paid" ? "Paid" : "Reported", "Complete",
      methods.map((method) => marked(method, "th", methodButton(method, "column", METHODS[method.kind])))),
    el("tbody", {}, rows.reverse()),
    el("tfoot", {}, row("IBNR", ["", "", ...across((method) => fixed(method.total))], { class: "strong" }),
      row("Expected", ["", "", ...across(rate)])),
  ];
}

function drawChoices({ choices, methods, measures }) {
  const field = (id, value, shown = true) => {
    $(id).value = value ?? "";
    $(id).parentNode.hidden = !shown;
  };
  const terms = expected(choices);
  const rate = terms.loss_ratio ?? terms.cost_per_member;
  const [immature, byExposure] = [Boolean(choices.immature), choices.immature != null || choices.method !== "chain_ladder"];
  field("average", choices.average ?? "volume");
  for (const key of ["periods", "drop_high", "drop_low", "tail"]) field(key, choices[key]);
  show("method", methods.map((method) =>
    methodButton(method, "method", el("span", {}, METHODS[method.kind]), el("span", {}, fixed(method.total)))));
  show("exposure", measures.map((measure) => el("option", {}, measure)));
  field("exposure", measureOf(terms), byExposure);
  field("immature_periods", terms.periods, immature);
  field("rate", rate, byExposure && choices.method !== "cape_cod");
  field("experience_periods", terms.experience_periods, immature && rate == null);
  field("trend", terms.trend, byExposure);
  $("rate").placeholder = immature ? "as earlier periods" : "";
  $("rate_name").textContent = measureOf(terms) === "members" ? "Cost per member" : "Loss ratio";
  $("method_note").textContent = measures.length ? "" : "The other methods need this benefit's premiums or member counts.";
}

function drawAmounts({ booked, currency }) {
  const titled = (basis) => basis[0].toUpperCase() + basis.slice(1).replaceAll("_", " ");
  const own = booked.filter((line) => line.segment === current.segment);
  show("headlines", own.filter((line) => ["best_estimate", "statement"].includes(line.basis)).map((line) => el("div", {},
    el("dt", {}, `${titled(line.basis)} IBNR${currency ? `, ${currency}` : ""}`),
    el("dd", {}, el("b", { id: `ibnr-${line.basis}` }, fixed(line.now, 2)), line.change ? change(line.change, 2) : null))));
  const label = ({ basis, segment, currency: theirs, overrides }) => [
    titled(basis),
    segment === current.segment ? null : el("small", {}, `in ${segment}${theirs ? `, ${theirs}` : ""}`),
    overrides.length ? el("small", { class: "rise" }, `sets its own ${overrides.join(", ")}`) : null,
  ];
  const lines = [...own, ...booked.filter((line) => !own.includes(line))];
  show("booked", head("", "Saved", "Now", "Change"),
    el("tbody", {}, lines.map((line) => row(label(line), [fixed(line.saved), fixed(line.now), change(line.change)]))));
}

function draw() {
  const figures = latest();
  const active = document.activeElement;
  const typing = active.matches("input") && typed === active ? active.value : null;
  const turned = $("ratios").dataset.of !== nameOf(current);
  if (typing != null) active.onchange = null;
  show("tabs", book.triangles.map((triangle, n) =>
    el("button", { id: `tab-${n}`, "aria-current": triangle === current, onclick: () => inTurn(() => turnTo(triangle)) },
      nameOf(triangle), latest(triangle)?.changed ? " •" : null)));
  drawAmounts(figures);
  drawChoices(figures);
  show("ratios", ratiosTable(figures));
  show("methods", methodsTable(figures));
  show("hindsight", hindsightChart(figures));
  show("triangle", amountsTable(figures, $("amounts").value));
  show("notes", [current.reason && `Reason saved: ${current.reason}`, ...figures.notes].map((note) => note && el("p", {}, note)));
  $("triangle_title").textContent = `Claims ${figures.by}, by ${figures.grain}`;
  $("undo").disabled = tried.get(nameOf(current)).steps.length < 2;
  $("reset").disabled = !figures.changed;
  $("review").disabled = !figures.changed || Boolean(book.signed);
  $("ratios").dataset.of = nameOf(current);
  if (turned) $("ratios").parentNode.scrollTo(0, $("ratios").offsetHeight);
  $(active.id)?.focus({ preventScroll: true });
  if (typing != null) resumeTyping($(active.id), typing);
}

// Figures may arrive while the next cell is being typed in, which must not lose it.
let typed = null;
addEventListener("input", ({ target }) => { typed = target; }, true);
addEventListener("change", () => { typed = null; }, true);

function resumeTyping(input, text) {
  if (!input) return;
  (typed = input).value = text;
  const commit = () => typed === input && input.isConnected && input.dispatchEvent(new Event("change", { bubbles: true }));
  input.addEventListener("focusout", () => setTimeout(commit), { once: true });
  input.onkeydown = ({ key }) => { if (key === "Enter") commit(); };
}

// Saving

function effect({ file, text, lines, total }) {
  const amounts = (line) => [fixed(line.before, 2), fixed(line.after, 2), change(line.change, 2)];
  return [
    el("h3", {}, file),
    el("pre", {}, text.map((line) => el("div", { class: { "+": "added", "-": "removed" }[line[0]] }, line.startsWith("@@") ? "…" : line))),
    el("h3", {}, "The statement balance sheet"),
    el("table", {}, head("", "Before", "After", "Change"),
      el("tbody", {}, lines.map((line) => row(`${line.segment}: ${line.description}`, amounts(line)))),
      el("tfoot", {}, row("Net liability, all lines", amounts(total)))),
  ];
}

function inDialog(action) {
  $("save").disabled = $("refusal").hidden = true;
  inTurn(() => action().catch((error) => Object.assign($("refusal"), { textContent: error.message, hidden: false })));
}

$("review").onclick = () => {
  show("effect", el("p", { class: "about" }, "Checking the close and valuing it with these choices…"));
  $("reason").value = current.reason ?? "";
  $("saving").showModal();
  inDialog(async () => {
    show("effect", await ask("review", { choices: latest().choices }).then(effect).finally(() => show("effect")));
    $("save").disabled = false;
  });
};
$("save").onclick = () => inDialog(async () => {
  const contents = await ask("save", { choices: latest().choices, reason: $("reason").value }).finally(() => {
    $("save").disabled = false;
  });
  $("saving").close();
  await open(contents);
  say(`Saved to ${book.close}/basis.toml. Run the close to book it.`);
});
$("cancel").onclick = () => $("saving").close();
$("undo").onclick = () => inTurn(() => {
  const { steps } = tried.get(nameOf(current));
  if (steps.length > 1) steps.pop();
});
$("reset").onclick = () => choose(() => current.saved);
$("amounts").onchange = () => inTurn(() => {});
$("choices").onsubmit = (event) => event.preventDefault();
$("choices").onchange = ({ target: { id, value } }) =>
  choose((choices, figures) => (FIELDS[id] ? FIELDS[id](choices, value, figures) : put(choices, id, value)));
addEventListener("beforeunload", (event) => {
  if (book?.triangles.some((triangle) => latest(triangle)?.changed)) event.preventDefault();
});
inTurn(async () => open(await ask("open")));
