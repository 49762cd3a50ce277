// Files between their reading and their upload, and the upload itself, which this worker leads.
import { memoryBytes } from "./instance";
import type { Task } from "./messages";
import type { Membership } from "./queue";
import { type Access, follow, type Overviews, type Read, type Recipe, type RecipeKind } from "./recipes";
import { compiled, keeper, newClient, unlocked, watched } from "./state";

export const access: Access = { owner: unlocked, connect: newClient };

/** What the page shows of files before they are uploaded. */
export interface Understood<Overview> {
  overview: Overview;
  notices: string[];
}

let teamsMade = 0;

/** Uploads what was read by a recipe, with as many helpers as are of use. */
export async function lead(recipe: Recipe, read: Read<unknown>, destination: string, task: Task): Promise<void> {
  teamsMade += 1;
  const team = teamsMade;
  const work = { module: await compiled, recipe, destination, memoryBytes: memoryBytes() };
  const veilTeam: Membership = {
    offer: (upload) => void keeper().formTeam(team, upload, work),
    next: (stored) => keeper().nextForLeader(team, [...stored]),
  };
  try {
    await watched(task, (watch) => read.upload(destination, Object.assign(watch, { veilTeam })));
  } finally {
    await keeper().disband(team);
  }
}

/** The files that one screen has read last. The keeper has their recipe, so they outlast this worker. */
export class Draft {
  readonly #name: string;
  /** The latest recipe that was given. */
  #recipe?: Recipe;
  /** What it gave, unless that is being uploaded. */
  #read?: Read<unknown>;

  constructor(name: string) {
    this.#name = name;
  }

  /** Reads files in place of the earlier ones. */
  async read<Kind extends RecipeKind>(recipe: Recipe<Kind>): Promise<Understood<Overviews[Kind]>> {
    this.#read?.free();
    this.#read = undefined;
    this.#recipe = recipe;
    await keeper().remember(this.#name, recipe);
    const read = await follow(recipe, access);
    if (this.#recipe !== recipe) {
      read.free();
      throw new Error("Newer work has replaced this.");
    }
    this.#read = read;
    return { overview: read.overview, notices: read.notices };
  }

  /** Uploads them. They are out of the draft meanwhile, so that other files can be read, and come back if it fails. */
  async upload(destination: string, task: Task): Promise<void> {
    const recipe = (this.#recipe ??= (await keeper().recall(this.#name)) as Recipe | undefined);
    if (!recipe) throw new Error("No files have been read.");
    const held = this.#read;
    this.#read = undefined;
    const read = held ?? (await follow(recipe, access));
    try {
      await lead(recipe, read, destination, task);
    } catch (error) {
      if (this.#recipe === recipe && !this.#read) this.#read = read;
      else read.free();
      throw error;
    }
    read.free();
  }
}
