// From the reader's choices to the `cssnmf edit` command that carries them out.

import { document, Option } from "./globals.js";

/** `word` as one argument for a POSIX shell or, on Windows, for PowerShell. */
function quoted(word, onWindows) {
  if (onWindows) return /^[\w-]+$/.test(word) ? word : `'${word.replace(/['‘’‚‛]/g, "$&$&")}'`;
  return /^[\w@%+:,./-][\w@%+=:,./-]*$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** A typed folder, which must not look like an option. */
function asArgument(path) {
  return path.replace(/[\\/]+$/, "").replace(/^-/, "./-");
}

/** The folder that this page lies in, if it was opened as a file. */
function ownFolder() {
  if (location.protocol !== "file:") return null;
  try {
    const path = decodeURIComponent(location.pathname).replace(/\/[^/]*$/, "");
    return location.host ? `//${location.host}${path}` : path.replace(/^\/(?=[A-Z]:)/i, "");
  } catch {
    return null; // its name is not Unicode
  }
}

/** The sets of materials that become one, as rising indices. `partners[k]` is one to join k to. */
function mergedSets(partners) {
  let sets = partners.map((_, index) => [index]);
  partners.forEach((partner, index) => {
    const joined = sets.filter((set) => set.includes(index) || set.includes(partner));
    sets = [...sets.filter((set) => !joined.includes(set)), joined.flat().sort((a, b) => a - b)];
  });
  return sets.sort((one, other) => one[0] - other[0]);
}

/** The command's options, or the reason why there are none. Each choice is {action, name}. */
function editOptions(choices, names) {
  const sets = mergedSets(choices.map(({ action }) => Number.parseInt(action)));
  const options = [];
  const kept = [];
  for (const set of sets) {
    const numbers = set.map((index) => index + 1);
    const dropped = set.find((index) => choices[index].action === "drop");
    if (dropped !== undefined) {
      if (set.length > 1) return { problem: `Material ${dropped + 1} is both merged and dropped.` };
      options.push("--drop", `${dropped + 1}`);
      continue;
    }
    const typed = [...new Set(set.map((index) => choices[index].name).filter(Boolean))];
    if (typed.length > 1) return { problem: `Materials ${numbers.join(", ")} need one name.` };
    if (set.length > 1) options.push("--merge", numbers.join(","));
    if (typed.length) options.push("--rename", `${numbers[0]}=${typed[0]}`);
    kept.push(typed[0] ?? set.map((index) => names[index]).join(" + "));
  }
  // These are the checks of pipeline/editing/plan.py, where names differ by more than their case.
  const folded = kept.map((name) => name.toUpperCase().toLowerCase());
  const twice = kept.find((_, index) => folded.indexOf(folded[index]) !== index);
  const unprintable = choices.findIndex(({ name }) => /\p{C}/u.test(name));
  if (unprintable >= 0) return { problem: `Name ${unprintable + 1} has an invisible character.` };
  if (!kept.length) return { problem: "Keep at least one material." };
  if (twice) return { problem: `Two materials would be called ${twice}. Merge or rename them.` };
  return options.length ? { options } : { problem: "Choose a change, and its command shows here." };
}

export function startEditing(section, names) {
  const rows = [...section.querySelectorAll("tbody tr")];
  const [folder, output, overwrite, copy] = ["folder", "output", "overwrite", "copy"].map((name) =>
    section.querySelector(`[name=${name}]`)
  );
  const command = section.querySelector("output");

  function show() {
    const choices = rows.map((row) => ({
      action: row.querySelector("select").value,
      name: row.querySelector("input").value.trim().replace(/\s+/g, " "),
    }));
    const source = asArgument(folder.value) || "result";
    output.placeholder = `${source}-edited`;
    const target = asArgument(output.value) || output.placeholder;
    const isInside = `${target}/`.replaceAll("\\", "/").startsWith(
      `${source}/`.replaceAll("\\", "/"),
    );
    const { options, problem } = isInside
      ? { problem: "The new folder must lie outside the result's folder." }
      : editOptions(choices, names);
    const onWindows = /^([A-Z]:|\\\\|\/\/)/i.test(source);
    const words = ["cssnmf", "edit", source, "-o", target, ...options ?? []];
    if (overwrite.checked) words.push("--overwrite");
    command.textContent = problem ?? words.map((word) => quoted(word, onWindows)).join(" ");
    command.classList.toggle("soft", !options);
    copy.disabled = !options;
    copy.textContent = onWindows ? "Copy for PowerShell" : "Copy";
  }

  rows.forEach((row, own) => {
    names.forEach((name, other) => {
      const option = new Option(`Merge with ${name} (${other + 1})`, other);
      if (other !== own) row.querySelector("select").add(option);
    });
  });
  copy.addEventListener("click", async () => {
    document.getSelection().selectAllChildren(command);
    try {
      await navigator.clipboard.writeText(command.textContent);
      copy.textContent = "Copied";
    } catch {
      copy.textContent = "Selected: press Ctrl+C";
    }
  });
  folder.value = ownFolder() ?? "result";
  section.addEventListener("input", show);
  show();
}
