// The control for one value. Each takes a `field`: {id, name, schema, value, change, redraw}.

import * as api from "./api.js";
import { button, element, fill } from "./dom.js";
import { isObject } from "./json.js";
import { parse, show } from "./typing.js";

export function controlFor(field, schema) {
  const options = schema.options(field.schema);
  const words = schema.words(field.schema);
  const listed = options.length === 1 ? schema.words(options[0].items) : [];
  const isList = field.value === undefined || Array.isArray(field.value);
  if (field.name === "source" && field.inModel) return source(field, options);
  if (field.value === undefined && options.length === 1 && options[0].properties?.source) {
    return chooser(field, field.id, (uploaded) => ({ source: uploaded }));
  }
  if (listed.length && isList) return ticks(field, listed);
  if (words.length && options.every((option) => option.enum)) return choice(field, words);
  if (options.length === 1 && options[0].type === "boolean") return choice(field, [true, false]);
  if (field.value === undefined && options.length === 1 && options[0].properties)
    return opener(field);
  const verbatim = options.length === 1 && options[0].type === "string";
  const byName = options.some((option) => isObject(option.additionalProperties));
  const isCondition =
    words.length && options.every((option) => option.enum || option.type === "object");
  return [
    isCondition ? [choice(field, words), spell(field, words)] : text(field, words, verbatim),
    byName && options.length > 1 && split(field),
  ];
}

/** Sets a missing group, so that its own fields are shown. */
function opener(field) {
  const onclick = () => {
    field.change({});
    field.redraw();
  };
  return button("set", onclick, { id: field.id, class: "link", "aria-label": `Set ${field.name}` });
}

/** Turns a condition's word into an object, which can take a value. */
function spell(field, words) {
  const onclick = () => {
    field.change({ type: field.current() ?? field.schema.default ?? words[0] });
    field.redraw("/value");
  };
  const label = `Give ${field.name} a value`;
  return button("with a value", onclick, { class: "link", "aria-label": label });
}

export function choice(field, words) {
  const { value } = field;
  const unset = field.schema?.default == null ? "" : `${field.schema.default} (default)`;
  const all = [
    ...new Set([...(field.required && value !== undefined ? [] : [undefined]), ...words, value]),
  ];
  return element(
    "select",
    { id: field.id, onchange: (event) => field.change(all[event.target.selectedIndex]) },
    all.map((word) => element("option", { selected: word === value }, show(word) || unset)),
  );
}

function ticks(field, words) {
  const chosen = new Set(field.value ?? field.schema.default ?? []);
  return [...new Set([...words, ...chosen])].map((word, index) => {
    const onchange = (event) => {
      chosen[event.target.checked ? "add" : "delete"](word);
      field.change([...chosen]);
    };
    const box = {
      type: "checkbox",
      id: !index && field.id,
      "aria-label": show(word),
      checked: chosen.has(word),
    };
    return element("label", {}, element("input", { ...box, onchange }), " ", show(word));
  });
}

function text(field, words, verbatim) {
  const typed = verbatim && typeof field.value === "string" ? field.value : show(field.value);
  const input = element(typed.length > 24 ? "textarea" : "input", {
    id: field.id,
    spellcheck: "false",
    autocapitalize: "off",
    autocomplete: "off",
    placeholder: show(field.schema?.default ?? undefined),
    list: words.length > 0 && `${field.id}-words`,
    oninput: () => field.change(verbatim ? input.value || undefined : parse(input.value)),
    onkeydown: (event) => {
      if (event.key !== "Enter" || event.isComposing || input.tagName !== "TEXTAREA") return;
      event.preventDefault();
      input.form.requestSubmit();
    },
  });
  input.value = typed;
  const offered = words.map((word) => element("option", { value: word }));
  return [input, words.length > 0 && element("datalist", { id: `${field.id}-words` }, offered)];
}

/** Turns one value for everything into values by name, with `*` for the rest. */
function split(field) {
  const onclick = () => {
    const rest = field.current() ?? field.schema.default;
    field.change(rest == null ? {} : { "*": rest });
    field.redraw();
  };
  return button("by name", onclick, { class: "link", "aria-label": `Give ${field.name} by name` });
}

function source(field, options) {
  const isUpload = /^file:/.test(field.value);
  const multiple = options.some((option) => option.type === "array");
  const name = element("span", {}, [field.value].flat()[0]);
  if (isUpload) api.fileName(field.value).then((found) => found && fill(name, found));
  const shown = isUpload ? name : text(field, [], !Array.isArray(field.value));
  return [shown, chooser(field, isUpload && field.id, (uploaded) => uploaded, multiple)];
}

function chooser(field, id, wrap, multiple = false) {
  const note = element("span", { class: "hint", role: "status" });
  const onchange = async () => {
    const files = [...input.files];
    if (!files.length) return;
    try {
      const sending = (index) => (note.textContent = `Sending ${files[index].name}…`);
      const sources = await api.uploadAll(files, sending);
      field.change(wrap(sources.length > 1 ? sources : sources[0]));
      field.redraw();
    } catch (error) {
      note.className = "error";
      note.textContent = error.message;
    }
  };
  const input = element("input", { type: "file", hidden: true, multiple, onchange });
  return [
    button("Choose a file", () => input.click(), {
      id,
      class: "link",
      "aria-label": `Choose a file for ${field.name}`,
    }),
    input,
    note,
  ];
}
