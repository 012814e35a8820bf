(() => {
  const root = document.currentScript.parentElement;
  const { nodes, size } = JSON.parse(root.querySelector('script[type="application/json"]').textContent);
  const graph = root.querySelector("svg");
  const left = (id) => nodes[id].column * (size.width + size.gap) + 1;
  const top = (row) => size.top + row * size.pitch;
  const allEdges = Object.keys(nodes).flatMap((to) => nodes[to].sources.map((from) => [from, to]));

  function drawEdges(svg, edges, rowOf, isLit) {
    const paths = edges.map(([from, to]) => {
      const [y1, y2] = [from, to].map((id) => top(rowOf(id)) + size.height / 2);
      const within = nodes[from].column === nodes[to].column;
      const x1 = left(from) + size.width;
      const x2 = within ? x1 : left(to);
      const bend = within ? 20 : size.gap * 0.7;
      const path = document.createElementNS(svg.namespaceURI, "path");
      path.setAttribute("d", `M${x1} ${y1}C${x1 + bend} ${y1} ${within ? x2 + bend : x2 - bend} ${y2} ${x2} ${y2}`);
      path.classList.toggle("lit", isLit(from, to));
      return path;
    });
    svg.querySelector(".lineage-edges").replaceChildren(...paths);
  }

  // Where a table gathers several benefits, only those that book the chosen line are followed.
  function pathOf(target, { benefit, component }) {
    const books = ({ facts }) =>
      facts.books.some(([b, c]) => (!benefit || [b, c, facts.benefit].includes(benefit)) && (!component || c === component));
    const narrow = (benefit || component) && Object.values(nodes).some((node) => node.facts.books && books(node));
    if (!narrow && benefit && component) return pathOf(target, { component }); // a named segment is no benefit
    const lit = new Set([target]);
    const followed = new Set();
    for (const to of lit) {
      for (const from of nodes[to].sources) {
        if (narrow && nodes[from].facts.books && !nodes[to].facts.books && !books(nodes[from])) continue;
        lit.add(from);
        followed.add(`${from}\n${to}`);
      }
    }
    return { target, lit, has: (from, to) => followed.has(`${from}\n${to}`) };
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
    root.querySelector(".lineage-path").replaceChildren(title, ...spans);
  }

  function light(target, figure) {
    const path = pathOf(target, figure);
    graph.classList.add("lineage-chosen");
    for (const box of graph.querySelectorAll("[data-node]")) {
      box.classList.toggle("lit", path.lit.has(box.dataset.node));
      box.classList.toggle("target", box.dataset.node === target);
    }
    drawEdges(graph, allEdges, (id) => nodes[id].row, path.has);
    describe(path, figure);
    return path;
  }

  // The path alone, at the foot of the window, so that the reader keeps their place.
  function dock(path) {
    const svg = graph.cloneNode(true);
    const heights = [];
    const rows = new Map();
    for (const id of [...path.lit].sort((a, b) => nodes[a].row - nodes[b].row)) {
      rows.set(id, heights[nodes[id].column] || 0);
      heights[nodes[id].column] = rows.get(id) + 1;
    }
    for (const box of svg.querySelectorAll("[data-node]")) {
      const id = box.dataset.node;
      if (rows.has(id)) box.setAttribute("transform", `translate(${left(id)} ${top(rows.get(id))})`);
      else box.remove();
    }
    svg.viewBox.baseVal.height = top(Math.max(...rows.values()) + 1);
    drawEdges(svg, allEdges.filter(([from, to]) => path.has(from, to)), (id) => rows.get(id), path.has);
    const panel = Object.assign(document.createElement("aside"), { className: "lineage lineage-dock" });
    const close = Object.assign(document.createElement("button"), { textContent: "Close", onclick: undock });
    panel.append(close, root.querySelector(".lineage-path").cloneNode(true), svg);
    document.body.append(panel);
  }

  function undock() {
    document.querySelector(".lineage-dock")?.remove();
    document.querySelector(".lineage-figure")?.classList.remove("lineage-figure");
  }

  function choose({ target: element }) {
    const chosen = element.closest("[data-node], [data-table]");
    const id = chosen && (chosen.dataset.node || chosen.dataset.table);
    if (!id || !Object.hasOwn(nodes, id) || element.closest("a, summary")) return;
    const inherited = (key) => element.closest(`[data-${key}]`)?.dataset[key];
    const figure = Object.fromEntries(["column", "benefit", "component"].map((key) => [key, inherited(key)]));
    const inGraph = root.contains(chosen);
    undock();
    const path = light(id, figure);
    if (inGraph) return;
    (element.closest("[data-column]") || chosen).classList.add("lineage-figure");
    dock(path);
    element.scrollIntoView({ block: "center" });
  }

  document.addEventListener("click", choose);
  document.addEventListener("keydown", (event) => {
    if (event.key === "Escape") undock();
    if (event.key === "Enter") choose(event);
  });
  drawEdges(graph, allEdges, (id) => nodes[id].row, () => false);
})();
