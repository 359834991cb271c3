// Power over time, each tool's load, and energy by state.
const COMPONENTS = {standby: "#b9c2cc", coolant: "#8cc7e3", spindle_idle: "#4a7fc9", spindle_acceleration: "#7a5cc2", spindle_braking: "#c6b3ec", feed_axes: "#3fb58a", rapids: "#a5d98f", tool_change: "#8a6d4e", material_removal: "#f08c28", load_loss: "#f6c88a"};
const SIDES = data.optimized ? [["before", OLD], ["after", NEW]] : [["as written", NEW]];
const LEGEND = {showlegend: data.optimized, legend: {orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom"}};

if (data.power) {
  const longest = Math.max(...data.power.map(side => side.time_s.at(-1) ?? 0));
  const [unit, seconds] = longest > 10800 ? ["h", 3600] : longest > 300 ? ["min", 60] : ["s", 1];
  const top = Math.max(1, ...data.power.flatMap(side => side.peak_w));
  data.power.forEach((side, at) => {
    const x = side.time_s.map(time => time / seconds), common = {x, mode: "lines", hovertemplate: "%{y:,.0f} W"};
    const areas = Object.keys(COMPONENTS).filter(name => name in side.components_w).map(name => (
      {...common, y: side.components_w[name], name: spaced(name), stackgroup: "all", fillcolor: COMPONENTS[name], line: {width: 0, shape: "hv", color: COMPONENTS[name]}}));
    const peak = {...common, y: side.peak_w, name: "peak", line: {width: 0.8, shape: "hv", color: "#1c2530"}};
    plot(`power-${at}`, [...areas, peak], {hovermode: "x unified", margin: {l: 10, r: 10, t: 4, b: 10}, xaxis: axis(`time, ${unit}`, {range: [0, longest / seconds], hoverformat: ".1f"}), yaxis: axis(`${SIDES[at][0]}, W`, {range: [0, 1.05 * top]})});
  });
  for (const [name, colour] of [...Object.entries(COMPONENTS).filter(([name]) => name in data.power[0].components_w), ["peak", "#1c2530"]]) {
    const entry = byId("power-legend").appendChild(document.createElement("span"));
    entry.appendChild(document.createElement("i")).style.cssText = `background: ${colour};` + (name === "peak" ? "height: 2px; vertical-align: 3px" : "");
    entry.append(spaced(name));
  }

  const states = Object.keys(data.states[0]).filter(name => data.states[0][name]);
  const lying = {type: "bar", orientation: "h"}, names = axis("", {autorange: "reversed", ticksuffix: " "});
  plot("states", SIDES.map(([name, color], at) => ({...lying, name, marker: {color}, y: states.map(spaced), x: states.map(state => data.states[at][state] / 1000), hovertemplate: "%{x:,.1f} kJ"})), {...LEGEND, xaxis: axis("kJ"), yaxis: names});

  if (data.loads.length) {
    byId("loads").style.height = `${Math.max(310, 70 + 26 * data.loads.length)}px`;
    const y = data.loads.map(load => `T${load.tool} ${load.limit}`);
    const bars = SIDES.map(([name, color], at) => ({
      ...lying, name, y, marker: {color}, hoverinfo: "text", x: data.loads.map(({peaks}) => 100 * peaks[at][0] / peaks[at][1]),
      hovertext: data.loads.map(({limit, unit, peaks}) => `${limit} (${unit})<br>${rounded(peaks[at][0])} of ${rounded(peaks[at][1])}, on line ${peaks[at][2]}`)}));
    const limit = {type: "line", x0: 100, x1: 100, yref: "paper", y0: 0, y1: 1, line: {color: "#c9252b", dash: "dash", width: 1.5}};
    plot("loads", bars, {...LEGEND, shapes: [limit], xaxis: axis("% of the limit", {range: [0, 1.08 * Math.max(100, ...bars.flatMap(own => own.x))]}), yaxis: names});
  }
}
