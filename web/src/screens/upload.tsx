import type { VNode } from "preact";
import type { Session } from "../session";
import { UploadGenotypes } from "./genotypes/upload";

export function Upload(session: Session): VNode {
  return <UploadGenotypes {...session} />;
}
