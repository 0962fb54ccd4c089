// Numbers and users' names as text. Names enter the page by textContent, and Plotly by plotText.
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
