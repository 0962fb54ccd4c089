// What all charts share: their look, and numbers and users' names as text.
// Names enter the page by textContent, and Plotly by plotText.
"use strict";

const byId = (id) => document.getElementById(id);
const DATA = JSON.parse(byId("chart-data").textContent);

// The same rules as wording.number.
function number(value, decimals = null, digits = 6) {
  const size = Math.abs(value);
  const written = (options) => value.toLocaleString("en-US", options).replace(/^-(?=[0.]*$)/, "").replace("-", "−");
  if (decimals !== null) return written({ minimumFractionDigits: decimals, maximumFractionDigits: decimals });
  if (size && (size < 1e-4 || size >= 1e10)) {
    const [mantissa, exponent] = value.toExponential(digits - 1).split("e");
    const raised = [...String(Number(exponent))].map((sign) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[sign] ?? "⁻").join("");
    return `${mantissa.replace("-", "−")}\u202f×\u202f10${raised}`;
  }
  return written(size >= 10 ** (digits - 1) ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits });
}

// Cut in the middle, since long names tend to differ at one end.
function shortened(name, most) {
  const letters = [...name];
  if (letters.length <= most) return name;
  return `${letters.slice(0, Math.floor(most / 2)).join("")}…${letters.slice(-Math.floor((most - 1) / 2)).join("")}`;
}

// Plotly reads tags, entities, %{templates} and $formulas$ in any text.
const plotText = (text) => text.replace(/[&<>%$]/g, (sign) => `&#${sign.charCodeAt(0)};`);

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function tableRow(name, cells) {
  const heading = element("th", name);
  heading.scope = "row";
  return element("tr", heading, ...cells.map((cell) => element("td", cell)));
}

const COLOURS = {
  ink: "#1b2430", muted: "#566170", grid: "#e9ecf0", cloud: "#aab3c0", frontier: "#c8102e",
  cheapest: "#0072b2", knee: "#009e73", safest: "#e69f00",
};
// As in figure.py.
const LINE_COLOURS = [
  "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000",
  "#882255", "#999933", "#332288", "#888888", "#44aa99", "#663300",
];
const BLUES = [[0, "#eef5fb"], [1, "#5aa5d6"]];

const isNarrow = (chart) => chart.clientWidth < 440;

function axis(title, more = {}) {
  // Powers of ten, because a prefix such as M beside a unit of k€ is easily misread.
  const ticks = { exponentformat: "power", minexponent: 6, separatethousands: true };
  return { title: { text: title, standoff: 8 }, gridcolor: COLOURS.grid, zeroline: false, automargin: true, ...ticks, ...more };
}

function plot(chart, traces, layout, tools = false) {
  const font = { family: getComputedStyle(document.body).fontFamily, size: isNarrow(chart) ? 11 : 12.5, color: COLOURS.ink };
  const shared = {
    font,
    width: chart.clientWidth,
    margin: { l: 8, r: 8, t: 8, b: 8 },
    hovermode: "closest",
    hoverlabel: { bgcolor: "white", bordercolor: COLOURS.muted, font, align: "left" },
    // Dragging a finger must scroll the page.
    dragmode: tools && !matchMedia("(pointer: coarse)").matches ? "zoom" : false,
    showlegend: false,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
  };
  const config = {
    displaylogo: false,
    displayModeBar: tools && !isNarrow(chart) ? "hover" : false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    typesetMath: false,
  };
  return Plotly.react(chart, traces, { ...shared, ...layout }, config);
}

// Labels are cut to fit, so a new width needs a new drawing.
function onNewWidth(redraw) {
  let width = document.body.clientWidth;
  addEventListener("resize", () => {
    if (width !== (width = document.body.clientWidth)) redraw();
  });
}
