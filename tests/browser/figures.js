/** Prints one figure, beside its target if it has one. */
export function show(name, value, unit, { most, least } = {}) {
  const [target, isMet] = most ? [`at most ${most}`, value <= most] : [least && `at least ${least}`, value >= least];
  const verdict = target ? `${target}: ${isMet ? "met" : "MISSED"}` : "";
  console.log(`${name.padEnd(58)} ${value.toFixed(3).padStart(10)} ${unit.padEnd(5)} ${verdict}`);
}
