// Form controls, each tied to its label and its hint.
import type { ComponentChildren, VNode } from "preact";
import { useId } from "preact/hooks";

interface Labelled<T> {
  label: string;
  hint?: ComponentChildren;
  value: T;
  onChange: (value: T) => void;
}

/** The attributes that tie a control to its label and its hint. */
interface Described {
  id: string;
  "aria-describedby"?: string;
}

/** A label and a hint around any control. `control` must put the attributes that it is given on its element. */
export function Field(props: { label: string; hint?: ComponentChildren; control: (ids: Described) => VNode }): VNode {
  const id = useId();
  return (
    <div class="field">
      <label for={id}>{props.label}</label>
      {props.control({ id, "aria-describedby": props.hint ? `${id}-hint` : undefined })}
      {props.hint && <small id={`${id}-hint`}>{props.hint}</small>}
    </div>
  );
}

interface TextProps extends Labelled<string> {
  /** Hides what is typed. The value tells a password manager what to offer. */
  secret?: "current-password" | "new-password" | "off";
  optional?: boolean;
}

/**
 * A labelled field for one line of text. It hides what is typed if it is `secret`, and is required unless `optional`.
 */
export function TextField({ label, hint, value, onChange, secret, optional }: TextProps): VNode {
  const control = (ids: Described): VNode => {
    // A browser's spelling service would be sent what is typed.
    const common = { ...ids, value, required: !optional, spellcheck: false, autocomplete: secret ?? "off" };
    return secret ? (
      <input {...common} type="password" onInput={(event) => onChange(event.currentTarget.value)} />
    ) : (
      <input {...common} type="text" onInput={(event) => onChange(event.currentTarget.value)} />
    );
  };
  return <Field label={label} hint={hint} control={control} />;
}

/** A drop-down list. Each option is a value, or a value and its label. */
export function Select<T extends string>(
  props: Labelled<T> & { options: readonly (T | readonly [T, string])[] },
): VNode {
  const options = props.options.map((option) => (typeof option === "string" ? [option, option] : option));
  const control = (ids: Described): VNode => (
    <select {...ids} value={props.value} onChange={(event) => props.onChange(event.currentTarget.value as T)}>
      {options.map(([value, label]) => (
        <option key={value} value={value}>
          {label}
        </option>
      ))}
    </select>
  );
  return <Field label={props.label} hint={props.hint} control={control} />;
}

export function Checkbox({ label, value, onChange }: Labelled<boolean>): VNode {
  return (
    <label class="check">
      <input type="checkbox" checked={value} onChange={(event) => onChange(event.currentTarget.checked)} />
      {label}
    </label>
  );
}

/** A choice of any number of names. */
export function Checkboxes({
  label,
  hint,
  options,
  value,
  onChange,
}: Labelled<string[]> & { options: string[] }): VNode {
  const choose = (option: string, isChosen: boolean): void =>
    onChange(isChosen ? [...value, option] : value.filter((other) => other !== option));
  return (
    <fieldset>
      <legend>{label}</legend>
      <div class="row choices">
        {options.map((option) => (
          <Checkbox
            key={option}
            label={option}
            value={value.includes(option)}
            onChange={(isChosen) => choose(option, isChosen)}
          />
        ))}
      </div>
      {hint && <small>{hint}</small>}
    </fieldset>
  );
}

/** A choice of one among a few options, each of which is explained. */
export function Radios<T extends string>(
  props: Labelled<T> & { options: readonly { value: T; label: string; hint: string }[] },
): VNode {
  const id = useId();
  return (
    <fieldset class="radios">
      <legend>{props.label}</legend>
      {props.options.map(({ value, label, hint }) => (
        <div key={value}>
          <label class="check">
            <input
              type="radio"
              name={id}
              aria-describedby={`${id}-${value}`}
              checked={value === props.value}
              onChange={() => props.onChange(value)}
            />
            {label}
          </label>
          <small id={`${id}-${value}`}>{hint}</small>
        </div>
      ))}
    </fieldset>
  );
}

/** A field for a file that may also be dropped. Once there is one, it shows its name, and can be changed or cleared. */
export function OptionalFile({ label, hint, value, onChange }: Labelled<File | undefined>): VNode {
  const choose = (input: HTMLInputElement): void => {
    const [file] = input.files ?? [];
    if (file) onChange(file);
    // So that the same file, once corrected, can be chosen again.
    input.value = "";
  };
  // The browser's own control cannot show a file that was dropped, so it lies unseen over one that can.
  const control = (ids: Described): VNode => (
    <div class="file">
      <span class="button">
        {value ? "Change" : "Choose a file"}
        <input {...ids} type="file" onChange={(event) => choose(event.currentTarget)} />
      </span>
      <output>{value?.name}</output>
      {value && (
        <button type="button" class="quiet" aria-label={`Clear ${value.name}`} onClick={() => onChange(undefined)}>
          Clear
        </button>
      )}
    </div>
  );
  return <Field label={label} hint={hint} control={control} />;
}

/** A form that never leaves the page, and cannot be submitted while it is busy. */
export function Form(props: { onSubmit: () => void; busy?: boolean; children: ComponentChildren }): VNode {
  const submit = (event: Event): void => {
    event.preventDefault();
    if (!props.busy) props.onSubmit();
  };
  return (
    <form onSubmit={submit} aria-busy={props.busy}>
      {props.children}
    </form>
  );
}

export function Submit({ busy, children }: { busy?: boolean; children: ComponentChildren }): VNode {
  // Not `disabled`, which would take the keyboard's focus away.
  return (
    <button class="primary" type="submit" aria-disabled={busy}>
      {children}
    </button>
  );
}
