import type { UserConfig } from "vite";

export default {
  // Relative paths let any static host serve the page from any folder.
  base: "./",
  build: {
    // The Content-Security-Policy allows nothing inline.
    assetsInlineLimit: 0,
    modulePreload: { polyfill: false },
    rolldownOptions: { input: ["index.html", "docs.html"] },
  },
  worker: { format: "es" },
} satisfies UserConfig;
