import { expose } from "comlink";
import * as access from "./access";
import * as genotypes from "./genotypes";
import { cancel, memoryBytes, ready } from "./state";

// For the benchmark and the console.
Object.assign(self, { memoryBytes });

const api = { ready, cancel, ...access, ...genotypes };
export type Api = typeof api;

expose(api);
