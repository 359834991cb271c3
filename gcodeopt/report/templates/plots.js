// What all plots share. Plotly reads tags in its texts, so the data holds no text of the user's.
const byId = id => document.getElementById(id);
let data = JSON.parse(byId("data").textContent);
const narrow = innerWidth < 600, OLD = "#a9b3bf", NEW = "#1f66c1";
const axis = (text, more) => ({title: {text, standoff: 6}, automargin: true, zeroline: false, gridcolor: "#edf0f3", ...more});
const bar = (text, more) => ({title: {text, side: "right"}, thickness: 10, outlinewidth: 0, xpad: 2, ...more});
const spaced = name => name.replaceAll("_", " ");
const rounded = value => Number(value.toPrecision(3));
let drawing = 0;

// Paper is narrower than the screen and has no WebGL, so each plot keeps an image of itself to be printed.
async function snapshot(element) {
  const image = element.querySelector(":scope > img") ?? new Image();
  const width = element.classList.contains("tall") || element.classList.contains("low") ? 900 : 440;
  image.src = await Plotly.toImage(element, {format: element.layout.scene ? "png" : "svg", width, height: element.clientHeight});
  image.alt = "";
  element.append(image);
}

async function plot(id, traces, layout) {
  const element = byId(id), font = {family: "system-ui, sans-serif", size: 12, color: "#1c2530"};
  document.body.dataset.drawing = ++drawing;
  layout = {font, margin: {l: 10, r: 10, t: 26, b: 10}, showlegend: false, hovermode: "closest", dragmode: narrow ? false : undefined, ...layout};
  const tools = id === "toolpath" && "hover";
  await Plotly.react(element, traces, layout, {responsive: true, displaylogo: false, displayModeBar: tools, scrollZoom: false, modeBarButtonsToRemove: ["sendChartToCloud", "select2d", "lasso2d"]});
  if (!data.live) await snapshot(element);
  document.body.dataset.drawing = --drawing;
}
