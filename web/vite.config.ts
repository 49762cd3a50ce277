import type { UserConfig } from "vite";

export default {
  // Relative paths let any static host serve the page from any folder.
  base: "./",
  // The Content-Security-Policy allows nothing inline.
  build: { assetsInlineLimit: 0, modulePreload: { polyfill: false } },
  worker: { format: "es" },
} satisfies UserConfig;
