// The tables and sentences on a chosen point. Names reach the document only as `textContent`.

const [SHOWN_VARIABLES, SHOWN_IF_CHOSEN] = [15, 200];
const OF_CHANGE = 1e-2; // of a variable's change along the frontier: what its digits must show
const NOISE = 1e-7; // likewise: what is zero

const changes = unpacked(frontier.changes);
const variables = [...changes.keys()];

function fillTable(table, rows, isCompared) {
  table.replaceChildren();
  for (const cells of isCompared ? [["", "this", "pinned", "difference"], ...rows] : rows) {
    const tag = isCompared && !table.rows.length ? "th" : "td";
    table.insertRow().append(...cells.map((text) => Object.assign(document.createElement(tag), { textContent: text })));
  }
}

function tableRow(name, now, before, text, noise) {
  if (now === undefined) return [name, "–"];
  if (before === undefined) return [name, text(now)];
  return [name, text(now), text(before), signed(Math.abs(now - before) > noise ? now - before : 0)];
}

function showObjectives(chosen, pinned) {
  const rows = objectives.map((j) => tableRow(names[j], chosen?.y[j], pinned?.y[j], (value) => objectiveText(value, j), frontier.zeros[j]));
  fillTable(byId("objectives"), rows, chosen && pinned);
  const rates = chosen ? ratesOfExchange(chosen) : [];
  byId("rates").replaceChildren(...rates.map((textContent) => Object.assign(document.createElement("li"), { textContent })));
}

function showVariables(chosen, pinned) {
  const isCompared = chosen && pinned;
  const wanted = byId("search").value.toLowerCase();
  const found = variables.filter((j) => frontier.variables[j].toLowerCase().includes(wanted));
  const most = frontier.areChosen ? SHOWN_IF_CHOSEN : SHOWN_VARIABLES;
  const differences = isCompared ? chosen.x.map((value, j) => Math.abs(value - pinned.x[j])) : changes;
  const isRanked = !frontier.areChosen || found.length > most;
  if (isRanked) found.sort((a, b) => differences[b] - differences[a] || changes[b] - changes[a]);
  const rows = found.slice(0, most).map((j) => {
    const text = (value) => readable(Math.abs(value) < NOISE * changes[j] ? 0 : value, OF_CHANGE * changes[j] || Infinity);
    return tableRow(frontier.variables[j], chosen?.x[j], pinned?.x[j], text, NOISE * changes[j]);
  });
  fillTable(byId("variables"), rows, isCompared);
  byId("variables-title").textContent = isRanked ? `Variables that ${isCompared ? "differ" : "change"} most` : "Variables";
  const count = (number) => number.toLocaleString("en-US");
  byId("left-out").textContent = [
    found.length > most ? `${count(found.length - most)} more can be found by name, and are in the download.` : "",
    frontier.asked > variables.length
      ? `To keep this page small it leaves out the ${count(frontier.asked - variables.length)} of ${count(frontier.asked)} variables that change least.`
      : "",
  ].join(" ");
  byId("search").hidden = variables.length <= most;
  byId("listing").hidden = !frontier.asked;
}

function headline() {
  const accuracies = (frontier.errors ?? []).map((error, j) => {
    const [name, measure] = nameAndUnit(names[j]);
    // Rounded up, so that it stays a bound.
    const digit = 10 ** Math.floor(Math.log10(error) - 1);
    return `${readable(Math.ceil(error / digit) * digit || 0)}${measure} in ${name}`;
  });
  const accuracy = accuracies.length ? `, accurate to ${new Intl.ListFormat("en").format(accuracies)}` : "";
  return [`${points.length.toLocaleString("en-US")} point${points.length > 1 ? "s" : ""}${accuracy}.`, ...frontier.notes].join(" ");
}
