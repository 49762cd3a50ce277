// The worker's entry point. It offers the page every function of the modules beside it.
import { expose } from "comlink";
import * as access from "./access";
import * as analyses from "./analyses";
import * as collections from "./collections";
import * as genotypes from "./genotypes";
import * as matrix from "./matrix";
import * as people from "./people";
import * as phenotypes from "./phenotypes";
import * as release from "./release";
import * as sharing from "./sharing";
import * as tables from "./tables";
import { cancel, listen, memoryBytes, ready } from "./state";

// For the benchmark and the console.
Object.assign(self, { memoryBytes });

const api = {
  ready,
  cancel,
  listen,
  ...access,
  ...analyses,
  ...collections,
  ...genotypes,
  ...matrix,
  ...people,
  ...phenotypes,
  ...release,
  ...sharing,
  ...tables,
};
export type Api = typeof api;

expose(api);
