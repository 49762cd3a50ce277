// The main worker's entry point. It offers the page every function of the modules that it names.
import { expose } from "comlink";
import * as access from "./access";
import * as analyses from "./analyses";
import * as collections from "./collections";
import * as copies from "./copies";
import { namedError } from "./errors";
import * as files from "./files";
import * as genotypes from "./genotypes";
import { isTrap, memoryBytes, reportTrap } from "./instance";
import * as matrix from "./matrix";
import * as people from "./people";
import * as phenotypes from "./phenotypes";
import * as release from "./release";
import * as sharing from "./sharing";
import { attach, cancel, listen, ready } from "./state";
import * as tables from "./tables";
import { reword, rewordNotices } from "./wording";

// For the benchmark and the console.
Object.assign(self, { memoryBytes });

const calls = {
  ready,
  ...access,
  ...analyses,
  ...collections,
  ...copies,
  ...files,
  ...genotypes,
  ...matrix,
  ...people,
  ...phenotypes,
  ...release,
  ...sharing,
  ...tables,
};

/** These work before the wasm has arrived. */
const controls = { attach, cancel, listen };

export type Api = typeof calls & typeof controls;

type Call = (...parameters: never[]) => unknown;

/** Has a call wait for the wasm, report a trap, and word its messages for the page. */
function guarded(call: Call): Call {
  return async (...parameters) => {
    try {
      await ready();
      const result = await call(...parameters);
      rewordNotices(result);
      return result;
    } catch (thrown) {
      // The page hears of a trap first, and has rejected this call by the time that this failure could reach it.
      if (isTrap(thrown)) reportTrap(thrown);
      throw thrown instanceof Error ? namedError(thrown.name, reword(thrown.message)) : thrown;
    }
  };
}

const guardedCalls = Object.entries<Call>(calls).map(([name, call]) => [name, guarded(call)] as const);
expose({ ...Object.fromEntries(guardedCalls), ...controls });
