// Fills the search page with the results for the query in its address.

const MOST_PAGES = 10;
const MOST_SECTIONS = 2;
const EXCERPT_WORDS = 28;
const WORDS_BEFORE_MATCH = 5;

// Strings become text nodes, so neither a query nor a page can inject HTML.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Returns the stretch of a text that has the most different terms, with those marked.
function excerpt(text, terms) {
  const words = text.split(" ");
  const matches = words.map((word) => stemsOf(word).filter((term) => terms.includes(term)));
  const variety = (start) => new Set(matches.slice(start, start + EXCERPT_WORDS).flat()).size;
  let start = 0;
  matches.forEach((match, position) => {
    const candidate = Math.max(0, position - WORDS_BEFORE_MATCH);
    if (match.length && variety(candidate) > variety(start)) start = candidate;
  });
  const end = start + EXCERPT_WORDS;
  const shown = words
    .slice(start, end)
    .flatMap((word, k) => [matches[start + k].length ? element("mark", {}, word) : word, " "]);
  return [start > 0 ? "… " : "", ...shown, end < words.length ? "…" : ""];
}

function describe(page, terms) {
  const sections = page.sections.slice(0, MOST_SECTIONS).map((section) => {
    const link = element("a", { href: `${page.url}#${section.anchor}` }, section.heading);
    const label = section.heading === page.title ? [] : [link, ": "];
    return element("p", {}, ...label, ...excerpt(section.text, terms));
  });
  const title = element("h2", {}, element("a", { href: page.url }, page.title));
  return element("section", {}, title, ...sections);
}

function showResults(query) {
  document.querySelector(".search-again input").value = query;
  if (!query.trim()) return;
  const search = new Search(PAGES);
  const terms = search.termsFor(query);
  const results = search.find(terms).slice(0, MOST_PAGES).map((page) => describe(page, terms));
  if (!results.length) {
    const contents = element("a", { href: "docs/index.html" }, "contents");
    results.push(element("p", {}, `Nothing was found for “${query}”. Try the `, contents, "."));
  }
  document.getElementById("found").append(...results);
}

showResults(new URLSearchParams(location.search).get("q") ?? "");
