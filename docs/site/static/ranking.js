// Ranks the pages of search_index.py by BM25. `Stemmer` and `stopwords` are Sphinx's.

// The usual constants of BM25: how soon a repeated word stops counting, and how much length counts.
const SATURATION = 1.2;
const LENGTH_EFFECT = 0.75;
// A word in a heading, a defined name or a page's line of the contents counts as this many.
const HEADING_WEIGHT = 5;
// A newcomer wants a guide before the reference, and that before measurements or internals.
const GROUP_WEIGHTS = { "How to": 1.15, Results: 0.85, Contribute: 0.85 };
// The API reference mentions nearly everything, and the guides explain it.
const PAGE_WEIGHTS = { "docs/api.html": 0.75 };
// A shorter word is the start of too many others.
const SHORTEST_PREFIX = 3;

const WORD = /[\p{L}\p{N}_]+/gu;
const stemmer = new Stemmer();
const stems = new Map();

function stem(word) {
  if (!stems.has(word)) {
    const unaccented = word.normalize("NFD").replace(/\p{M}/gu, "");
    stems.set(word, stemmer.stemWord(unaccented));
  }
  return stems.get(word);
}

// Returns the stems of a text's words. A name such as n_pde counts whole and by its parts.
function stemsOf(text) {
  const words = text.toLowerCase().match(WORD) ?? [];
  return words
    .flatMap((word) => (word.includes("_") ? [word, ...word.split("_")] : [word]))
    .filter((word) => word && !stopwords.has(word))
    .map(stem);
}

// Returns the stems and their adjacent pairs, so that words count for more as a phrase.
function termsOf(text) {
  const singles = stemsOf(text);
  return [...singles, ...singles.slice(1).map((second, k) => `${singles[k]} ${second}`)];
}

function countTerms(headings, text) {
  const counts = new Map();
  const add = (term, weight) => counts.set(term, (counts.get(term) ?? 0) + weight);
  const terms = termsOf(text);
  terms.forEach((term) => add(term, 1));
  termsOf(headings).forEach((term) => add(term, HEADING_WEIGHT));
  return { counts, length: terms.length };
}

class Search {
  constructor(pages) {
    this.pages = pages.map((page) => {
      const topic = `${page.sections[0].heading} ${page.summary ?? ""}`;
      const text = page.sections.map((section) => `${section.heading} ${section.text}`).join(" ");
      return {
        url: page.url,
        title: page.sections[0].heading,
        weight: (GROUP_WEIGHTS[page.group] ?? 1) * (PAGE_WEIGHTS[page.url] ?? 1),
        sections: page.sections.map((section) => ({
          ...section,
          ...countTerms(`${section.heading} ${section.names}`, section.text),
        })),
        topic: new Set(termsOf(topic)),
        ...countTerms(topic, text),
      };
    });
    this.sections = this.pages.flatMap((page) => page.sections);
    this.vocabulary = new Set(this.pages.flatMap((page) => [...page.counts.keys()]));
  }

  // Returns a query's terms. A word that no page has stands for the words that start with it.
  termsFor(query) {
    const terms = termsOf(query).flatMap((term) => {
      if (this.vocabulary.has(term)) return [term];
      if (term.length < SHORTEST_PREFIX || term.includes(" ")) return [];
      return [...this.vocabulary].filter((word) => word.startsWith(term) && !word.includes(" "));
    });
    return [...new Set(terms)];
  }

  // Returns the pages that have any of the terms, each with its matching sections, the best first.
  find(terms) {
    const rarities = new Map(terms.map((term) => [term, this.rarity(term)]));
    const pageScore = scorer(this.pages, rarities);
    const sectionScore = scorer(this.sections, rarities);
    return this.pages
      .filter((page) => pageScore(page) > 0)
      .map((page) => {
        const sections = page.sections.filter((section) => sectionScore(section) > 0);
        sections.sort((a, b) => sectionScore(b) - sectionScore(a));
        const best = sections.length ? sectionScore(sections[0]) : 0;
        const topical = terms.filter((term) => page.topic.has(term));
        const bonus = sum(topical.map((term) => rarities.get(term)));
        const score = page.weight * (pageScore(page) + best + bonus);
        return { url: page.url, title: page.title, sections, score };
      })
      .sort((a, b) => b.score - a.score);
  }

  rarity(term) {
    const having = this.sections.filter((section) => section.counts.has(term)).length;
    return Math.log(1 + (this.sections.length - having + 0.5) / (having + 0.5));
  }
}

// Returns the function that gives the BM25 score of one of these texts.
function scorer(texts, rarities) {
  const meanLength = sum(texts.map((text) => text.length)) / texts.length;
  return (text) => {
    const damping = SATURATION * (1 - LENGTH_EFFECT + (LENGTH_EFFECT * text.length) / meanLength);
    let score = 0;
    for (const [term, rarity] of rarities) {
      const count = text.counts.get(term) ?? 0;
      score += (rarity * count * (SATURATION + 1)) / (count + damping);
    }
    return score;
  };
}

function sum(numbers) {
  return numbers.reduce((total, number) => total + number, 0);
}
