// Errors whose names tell their kinds, as the package's do. Both the page and the workers make them.

export const namedError = (name: string, message: string): Error => Object.assign(new Error(message), { name });

export const cancelled = (): Error => namedError("Cancelled", "cancelled");
