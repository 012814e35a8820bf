(() => {
  const root = document.currentScript.parentElement;
  const { nodes, stages } = JSON.parse(root.querySelector('script[type="application/json"]').textContent);
  const svgSpace = root.querySelector("svg").namespaceURI;
  const [WIDTH, HEIGHT, GAP, PITCH, TOP, LETTERS] = [170, 17, 40, 21, 26, 28];

  // Where a table gathers several benefits, only those that book the chosen line are followed.
  function pathOf(target, { benefit, component }) {
    const books = ({ facts }) =>
      facts.books.some(([b, c]) => (!benefit || [b, c, facts.benefit].includes(benefit)) && (!component || c === component));
    const narrow = (benefit || component) && Object.values(nodes).some((node) => node.facts.books && books(node));
    if (!narrow && benefit && component) return pathOf(target, { component }); // a named segment is no benefit
    const lit = new Set([target]);
    const sources = new Map();
    for (const to of lit) {
      const aside = (from) => narrow && nodes[from].facts.books && !nodes[to].facts.books && !books(nodes[from]);
      sources.set(to, nodes[to].sources.filter((from) => !aside(from)));
      for (const from of sources.get(to)) lit.add(from);
    }
    return { target, lit, sources };
  }

  function describe({ target, lit }, { column, benefit, component }) {
    const { facts } = nodes[target];
    const named = (group) => [...lit].filter((id) => nodes[id].group === group).map((id) => nodes[id].facts.name);
    const computed = (facts.columns || {})[column] || {};
    const origins = (computed.origins || facts.origins || []).filter((origin) => lit.has(origin.split(".")[0]));
    const lines = {
      "Computed from": computed.sources || [],
      "Extract columns": origins.map((origin) => origin.replace(".*", " (any column)")),
      SQL: [...new Set([...lit].flatMap((id) => nodes[id].facts.sql || []))],
      Assumptions: named("assumptions"),
      Files: named("files"),
    };
    const title = document.createElement("b");
    title.textContent = [facts.name + (column ? `.${column}` : ""), benefit, component].filter(Boolean).join(", ");
    const spans = Object.entries(lines).filter(([, items]) => items.length).map(([label, items]) =>
      Object.assign(document.createElement("span"), { textContent: `${label}: ${items.join(", ")}` }));
    const words = Object.assign(document.createElement("p"), { className: "lineage-path" });
    words.append(title, ...spans);
    return words;
  }

  // A link is not drawn where a longer way already joins its ends.
  function linksOf({ sources }) {
    const known = new Map();
    const behind = (id) => known.get(id) || known.set(id, new Set(sources.get(id).flatMap((from) => [from, ...behind(from)]))).get(id);
    return [...sources].flatMap(([to, all]) =>
      all.filter((from) => !all.some((other) => behind(other).has(from))).map((from) => [from, to]));
  }

  function shape(tag, attributes, ...children) {
    const element = document.createElementNS(svgSpace, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.append(...children);
    return element;
  }

  function box(id, { x, y }, isTarget) {
    const { label, group, facts } = nodes[id];
    const hint = [facts.name, "rows" in facts && `Rows: ${facts.rows.toLocaleString("en")}`, facts.sha256 && `SHA-256: ${facts.sha256}`];
    const style = `lineage-node lineage-${group}${isTarget ? " target" : ""}`;
    return shape("g", { class: style, "data-node": id, tabindex: 0, role: "button", transform: `translate(${x} ${y})` },
      shape("title", {}, hint.filter(Boolean).join("\n")),
      shape("rect", { width: WIDTH, height: HEIGHT, rx: 3 }),
      shape("text", { x: 5, y: 12 }, label.length > LETTERS ? `${label.slice(0, LETTERS - 1)}\u2026` : label));
  }

  function link(from, to) {
    const [x1, y1, y2] = [from.x + WIDTH, from.y + HEIGHT / 2, to.y + HEIGHT / 2];
    const [x2, bend] = from.x === to.x ? [x1, -GAP / 2] : [to.x, GAP * 0.7];
    return shape("path", { class: "lineage-edge", d: `M${x1} ${y1}C${x1 + Math.abs(bend)} ${y1} ${x2 - bend} ${y2} ${x2} ${y2}` });
  }

  function draw(path) {
    const ids = [...path.lit].sort((a, b) => nodes[a].row - nodes[b].row);
    const columns = stages.map((title) => [title, ids.filter((id) => nodes[id].stage === title)]).filter(([, held]) => held.length);
    const left = (column) => column * (WIDTH + GAP) + 1;
    const at = new Map(columns.flatMap(([, held], column) => held.map((id, row) => [id, { x: left(column), y: TOP + row * PITCH }])));
    const [width, height] = [left(columns.length), TOP + PITCH * Math.max(...columns.map(([, held]) => held.length))];
    const style = `min-width: ${Math.min(width, 760)}px`; // a long path shrinks only so far, and a short one never grows
    return shape("svg", { viewBox: `0 0 ${width} ${height}`, width, style, role: "group", "aria-label": "The path back to the files" },
      ...linksOf(path).map(([from, to]) => link(at.get(from), at.get(to))),
      ...columns.map(([title], column) => shape("text", { class: "lineage-stage", x: left(column), y: 13 }, title)),
      ...ids.map((id) => box(id, at.get(id), id === path.target)));
  }

  function undock() {
    document.querySelector(".lineage-dock")?.remove();
    document.querySelector(".lineage-figure")?.classList.remove("lineage-figure");
  }

  // A figure's path opens at the foot of the window, so that the reader keeps their place.
  function dock(...shown) {
    const panel = Object.assign(document.createElement("aside"), { className: "lineage lineage-dock" });
    panel.append(Object.assign(document.createElement("button"), { textContent: "Close", onclick: undock }), ...shown);
    document.body.append(panel);
  }

  function choose({ target: element }) {
    const chosen = element.closest("[data-node], [data-table]");
    const id = chosen && (chosen.dataset.node || chosen.dataset.table);
    if (!id || !Object.hasOwn(nodes, id) || element.closest("a, summary")) return;
    const inherited = (key) => element.closest(`[data-${key}]`)?.dataset[key];
    const figure = Object.fromEntries(["column", "benefit", "component"].map((key) => [key, inherited(key)]));
    const path = pathOf(id, figure);
    const shown = [describe(path, figure), draw(path)];
    const inGraph = root.contains(chosen);
    undock();
    if (inGraph) {
      for (const stage of root.querySelectorAll("details")) stage.open = false;
      root.querySelector(".lineage-chosen").replaceChildren(...shown);
      return root.scrollIntoView({ block: "nearest" });
    }
    (element.closest("[data-column]") || chosen).classList.add("lineage-figure");
    dock(...shown);
    element.scrollIntoView({ block: "center" });
  }

  document.addEventListener("click", choose);
  document.addEventListener("keydown", (event) => {
    if (event.key === "Escape") undock();
    if (event.key === "Enter" && event.target.matches(".lineage-node, [data-table] *")) choose(event);
  });
})();
