// The root of the page, which chooses what to show by how it was opened, and by whether there is a key.
import type { VNode } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import { stopEngine } from "./engine";
import { useRoute } from "./route";
import { Contribute } from "./screens/access/contribute";
import { Gate } from "./screens/access/gate";
import { Unlock } from "./screens/access/unlock";
import { HomeKey, SpentLink, Welcome } from "./screens/access/welcome";
import { DropAnywhere } from "./screens/drop-anywhere";
import { Shell } from "./shell";
import { renewedVault, startTrial } from "./trial";
import { forgetWork } from "./ui/activity";
import { Announcements } from "./ui/announcements";
import { Problem, Waiting } from "./ui/feedback";
import { useLoaded } from "./ui/hooks";
import { useStore } from "./ui/store";
import { forgetVault, loadVault, saveVault, type Vault } from "./vault";
import { arrival, endVisit, unstoreVisit } from "./visit";

const CONNECTED = Promise.resolve();

/** The whole page: the first visit, the lock screen, or the screens of a trial or of an unlocked key. */
export function App(): VNode {
  const route = useRoute();
  const { visit, error: linkError, isPending } = useStore(arrival);
  const [timesLocked, setTimesLocked] = useState(0);
  const [unlocked, setUnlocked] = useState<Vault>();
  const stored = useLoaded(loadVault, [timesLocked]);

  // A home that has a key asks for its passphrase first, and starts a trial only on request.
  const [wantsTrial, setWantsTrial] = useState(false);
  const [trialsEnded, setTrialsEnded] = useState(0);
  const isKeyless = !unlocked && !stored.loading && !stored.error && !stored.value;
  const scratch = isKeyless && (wantsTrial || !visit?.key_file) ? visit?.sample : undefined;
  const trial = useMemo(() => scratch && startTrial(scratch), [scratch, trialsEnded]);
  useEffect(() => {
    trial?.catch(({ name }: Error) => {
      if (name === "Unauthorized")
        endVisit(new Error("This visit has ended. It lasts for a day, or until the server stops."));
    });
  }, [trial]);
  useEffect(() => (unlocked ?? stored.value) && unstoreVisit(), [unlocked, stored.value, visit]);

  const lock = (): void => {
    stopEngine();
    forgetWork(() => true);
    setUnlocked(undefined);
    setTimesLocked(timesLocked + 1);
  };
  const setVault = async (vault: Vault | undefined): Promise<void> => {
    await (vault ? saveVault(vault) : forgetVault());
    if (vault) setUnlocked(vault);
    else lock();
  };
  const onUnlocked = async (vault: Vault): Promise<void> => {
    const renewed = await renewedVault(vault, visit);
    if (renewed === vault) setUnlocked(vault);
    else await setVault(renewed);
  };

  const cover = (): VNode | undefined => {
    if (linkError) return <SpentLink error={linkError} onLeave={() => arrival.set({ visit })} />;
    return route.screen === "contribute" ? <Contribute /> : undefined;
  };
  const screen = (isCovered: boolean): VNode | null => {
    if (unlocked || trial) {
      return (
        <Shell
          vault={unlocked}
          setVault={setVault}
          visit={visit}
          connected={trial ?? CONNECTED}
          isHidden={isCovered}
          onRestartTrial={() => setTrialsEnded(trialsEnded + 1)}
          onLock={() => {
            endVisit();
            lock();
          }}
        />
      );
    }
    if (isCovered) return null;
    if (stored.loading || stored.error || isPending) {
      return <Gate title="Veil">{stored.error ? <Problem error={stored.error} /> : <Waiting>Loading</Waiting>}</Gate>;
    }
    if (stored.value) {
      return <Unlock vault={stored.value} onUnlocked={onUnlocked} onForget={() => setVault(undefined)} />;
    }
    if (visit) return <HomeKey visit={visit} onReady={setVault} onTrial={() => setWantsTrial(true)} />;
    return <Welcome onReady={setVault} />;
  };
  const covering = cover();
  return (
    <>
      {covering}
      {screen(covering !== undefined)}
      <DropAnywhere key={`drop ${timesLocked}`} />
      {/* Locking starts a new worker, and the notices may name people, so they start afresh too. */}
      <Announcements key={timesLocked} />
    </>
  );
}
