// The toolpath over the part: in 3D, from above, or as a lathe's profile.
const HEAT = ["#2c4fa3", "#2a8fbd", "#3fb58a", "#c4c23a", "#f08c28", "#c9252b"];
const SHIFT = ["#7a2fb0", "#b58ad6", "#7d8a99", "#3fb58a", "#f0a028", "#c9252b"];

function colouring(name, values) {
  if (name === "change") {
    const edges = [-25, -1, 1, 25, 100];
    return {colours: SHIFT, step: value => edges.filter(edge => value > edge).length, title: "feed change, %", ticks: ["less", "to −25", "same", "to +25", "to +100", "more"]};
  }
  const low = name === "power" ? values.reduce((a, b) => Math.min(a, b), Infinity) : 0;
  const width = (values.reduce((a, b) => Math.max(a, b), low) - low) / HEAT.length || 1;
  const step = value => Math.min(Math.floor((value - low) / width), HEAT.length - 1);
  return {colours: HEAT, step, title: name === "power" ? "power, W" : "cutting force, N", ticks: [1, 2, 3, 4, 5].map(at => rounded(low + at * width))};
}

function told(at) {
  const {moves, reasons} = data.path, lines = [`<b>Line ${moves.line[at]}${moves.block[at] ? ` (${moves.block[at]})` : ""}</b>`];
  if (!moves.feeds[at]) return `${lines[0]}<br>rapid`;
  lines.push(data.optimized ? `F${moves.old[at]} → F${moves.new[at]}` : `F${moves.old[at]}`);
  if (moves.reason[at]) lines.push(`Limit: ${reasons[moves.reason[at]]}`);
  return [...lines, `${moves.force[at]} N, ${moves.power[at]} W`].join("<br>");
}

// Only points can be pointed at, so a long stroke gets some along it.
function strokes(places, worst, axes) {
  const {start, end} = data.path, trace = {mode: "lines", hoverinfo: "text", text: [], x: [], y: [], z: []};
  for (const place of places) {
    const length = Math.hypot(...axes.map(at => end[at][place] - start[at][place])), text = told(worst[place]);
    const count = Math.ceil(length / spacing) || 1;
    const shares = [0, ...Array.from({length: count}, (_, at) => (at + 0.5) / count), 1];
    for (const share of [...(worst.length > (data.live ? 1000 : 5000) && count === 1 ? [0, 1] : shares), null]) {
      trace.text.push(text);
      axes.forEach((at, to) => trace["xyz"[to]].push(share === null ? null : start[at][place] + share * (end[at][place] - start[at][place])));
    }
  }
  return trace;
}

// The strokes of a tool, a segment or a line. A line that does not move stands for the next one that does.
function picked({segment, line, tool}) {
  const {lines: [first, last]} = data.path, places = first.map((_, place) => place);
  if (tool) return places.filter(place => data.path.tool[place] === Number(tool));
  if (segment) return places.filter(place => data.path.segment[place] === Number(segment));
  const next = Math.max(Number(line), first.reduce((least, own, place) => last[place] >= line ? Math.min(least, own) : least, Infinity));
  return places.filter(place => first[place] <= next && next <= last[place]);
}

function pick(element) {
  document.querySelector(".picked")?.classList.remove("picked");
  element?.classList.add("picked");
  choice = element && picked(element.dataset);
  const what = element?.dataset.line ? `Line ${element.dataset.line}` : element?.dataset.tool ? `T${element.dataset.tool}` : "This segment";
  Object.assign(byId("unpick"), {hidden: !element, textContent: `${what}${choice?.length ? "" : " has no moves to draw"}. Show all`});
  byId("unpick").closest("section").scrollIntoView({block: "nearest"});
  return drawToolpath();
}

function drawToolpath() {
  const name = byId("colour").value, solid = !data.lathe && byId("view")?.value === "solid", {moves} = data.path, worst = data.path.worst[name];
  const {colours, step, title, ticks} = colouring(name, moves[name].filter((_, at) => moves.feeds[at]));
  const axes = data.lathe ? [2, 0] : solid ? [0, 1, 2] : [0, 1], type = solid ? "scatter3d" : "scatter";
  const rapids = [], others = [], steps = colours.map(() => []), chosen = choice?.length ? new Set(choice) : null;
  worst.forEach((at, place) => (chosen && !chosen.has(place) ? others : moves.feeds[at] ? steps[step(moves[name][at])] : rapids).push(place));
  const traces = data.part && byId("show-part").checked ? [...partTraces(solid, spacing / 8)] : [];
  if (chosen) traces.push({type, ...strokes(others.filter(place => moves.feeds[worst[place]]), worst, axes), opacity: 0.25, line: {color: "#a9b3bf", width: 1}});
  if (byId("show-rapids").checked || chosen) traces.push({type, ...strokes(rapids, worst, axes), line: {color: chosen ? "#5b6775" : "#c5ccd4", width: solid ? 2 : 1, dash: solid ? "solid" : "dot"}});
  steps.forEach((places, at) => places.length && traces.push({type, ...strokes(places, worst, axes), line: {color: colours[at], width: (solid ? 3 : 1.6) * (chosen ? 2 : 1)}}));
  // A single move may be too short to see, or down in a pocket.
  const marked = chosen?.size < 20 ? axes.map(at => data.path.end[at][choice[0]]) : null;
  const label = {x: marked?.[0], y: marked?.[1], text: `Line ${data.path.lines[0][choice?.[0]]}`, arrowcolor: "#c9252b", bgcolor: "#fff", ax: 30, ay: -50};
  const colorscale = colours.flatMap((colour, at) => [[at / 6, colour], [(at + 1) / 6, colour]]);
  const colorbar = bar(title, {tickvals: ticks.map((_, at) => at + (7 - ticks.length) / 2), ticktext: ticks, len: 0.7, ...(narrow && {orientation: "h", len: 1, y: 1, title: {text: title, side: "top"}})});
  traces.push({type, mode: "markers", x: [null], y: [null], z: [null], hoverinfo: "skip", marker: {color: [0], cmin: 0, cmax: 6, colorscale, colorbar, showscale: true}});
  const sizes = extent.map(size => Math.max(size / Math.hypot(...extent), 0.04) * (narrow ? 1.25 : 1.8));
  const scene = {aspectmode: "manual", aspectratio: {x: sizes[0], y: sizes[1], z: sizes[2]}, camera: {eye: {x: 0.75, y: -1.55, z: 1.15}, center: {x: 0, y: 0, z: -0.15}}, dragmode: "turntable", annotations: marked ? [{...label, z: marked[2]}] : []};
  [..."xyz"].forEach((letter, at) => scene[letter + "axis"] = {title: {text: `${letter.toUpperCase()}, ${data.unit}`}, range: bounds[at], showspikes: false, nticks: at === 2 ? 3 : 6});
  const flat = {xaxis: axis(`${data.lathe ? "Z" : "X"}, ${data.unit}`), yaxis: axis(`${data.lathe ? "radius" : "Y"}, ${data.unit}`, {scaleanchor: "x"}), annotations: marked ? [label] : []};
  return plot("toolpath", traces, {uirevision: type, ...(solid ? {scene, margin: {l: 0, r: 0, t: 0, b: 0}} : flat)});
}

let bounds, extent, spacing, choice;
function measureToolpath() {
  choice = solidOnce = undefined;
  const {start, end} = data.path, part = data.part && !data.lathe ? data.part.stock : [[], [], []];
  bounds = [0, 1, 2].map(at => [Math.min, Math.max].map((pick, side) => [...start[at], ...end[at], ...part[at]].reduce((a, b) => pick(a, b)) + (2 * side - 1) * (data.unit === "mm" ? 1 : 0.04)));
  extent = bounds.map(([low, high]) => high - low);
  const total = start[0].reduce((sum, _, place) => sum + Math.hypot(...[0, 1, 2].map(at => end[at][place] - start[at][place])), 0);
  spacing = Math.max(Math.max(...extent) / 80, total / (data.live ? 4000 : 40000));
}

if (data.path || data.live) {
  if (byId("view") && !document.createElement("canvas").getContext("webgl")) byId("view").options[0].remove();
  for (const control of document.querySelectorAll(".controls select, .controls input")) control.addEventListener("change", drawToolpath);
  for (const element of document.querySelectorAll("[data-line], [data-segment]")) {
    element.addEventListener("click", () => pick(element));
    element.addEventListener("keydown", event => event.key === "Enter" && pick(element));
  }
  byId("unpick").addEventListener("click", () => pick(null));
}
if (data.path) measureToolpath(), drawToolpath();
