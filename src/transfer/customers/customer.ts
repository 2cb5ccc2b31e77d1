import { BadRow, checkLengths, fold, quote } from "../cells.ts";

/** `own_id` is the id that a row has in one of our own exports. */
export interface Address {
  own_id?: string;
  is_primary?: boolean;
  name?: string;
  address_one?: string;
  address_two?: string;
  city?: string;
  state?: string;
  postal_code?: string;
  country?: string;
  is_billing_address?: boolean;
  notes?: string;
  tags?: string[];
  latitude?: number;
  longitude?: number;
}

export const phoneFields = [
  "phone_mobile_personal",
  "phone_home",
  "phone_work",
  "phone_mobile_work",
  "phone_other",
] as const;
export type PhoneField = (typeof phoneFields)[number];

export interface Contact extends Partial<Record<PhoneField, string>> {
  own_id?: string;
  own_address_id?: string;
  is_primary?: boolean;
  first_name?: string;
  last_name?: string;
  title?: string;
  email?: string;
  notes?: string;
  tags?: string[];
}

export interface Customer {
  own_id?: string;
  own_parent_id?: string;
  type?: "RESIDENTIAL" | "COMMERCIAL";
  company_name?: string;
  first_name?: string;
  last_name?: string;
  email?: string;
  phone?: string;
  access_code?: string;
  access_hours?: string;
  is_active?: boolean;
  source_type_code?: string;
  notes?: string;
  tags?: string[];
  website_url?: string;
  tax_rate?: string;
  tax_percent?: string;
  addresses: Address[];
  contacts: Contact[];
}

export const lengths = {
  company_name: 200,
  first_name: 100,
  last_name: 100,
  title: 100,
  email: 254,
  phone: 50,
  ...Object.fromEntries(phoneFields.map((field) => [field, 50])),
  access_code: 200,
  access_hours: 200,
  source_type_code: 100,
  website_url: 500,
  tax_rate: 200,
  name: 200,
  address_one: 200,
  address_two: 200,
  city: 100,
  state: 100,
  postal_code: 20,
  country: 100,
  notes: 10_000,
  tags: 100,
};

const mostDetails = 5000;

/** Refuses what the database would, so that no bad row can take its batch down. */
export function checkCustomer(customer: Customer): void {
  const { company_name, first_name, last_name, email, addresses, contacts } = customer;
  if (!hasText(company_name, first_name, last_name, email))
    throw new BadRow("The row has no name, company or email");
  if (addresses.length + contacts.length > mostDetails)
    throw new BadRow(`The customer has more than ${mostDetails} addresses and contacts`);
  for (const part of [customer, ...addresses, ...contacts]) checkLengths<object>(part, lengths);
  for (const { email } of [customer, ...contacts]) {
    if (email && !/^[^\s@,;<>"\p{Cc}]+@[^\s@,;<>"\p{Cc}]+$/u.test(email))
      throw new BadRow(`The email ${quote(email)} is not an email address`);
  }
  if (contacts.some((contact) => !hasText(contact.first_name, contact.last_name)))
    throw new BadRow("A contact has no name");
}

function hasText(...parts: (string | undefined)[]): boolean {
  return /[^\s\p{Cc}]/u.test(parts.join(""));
}

export function fullName(who: Pick<Customer, "first_name" | "last_name" | "company_name">): string {
  return [who.first_name, who.last_name, who.company_name].filter(Boolean).join(" ");
}

/** The same for each spelling of a number, with or without its country code. */
export function phoneKey(phone: string): string {
  const digits = phone.replace(/\D/g, "");
  return digits.replace(/^1(?=\d{10}$)/, "") || phone;
}

export function streetKey(address: Address): string {
  return `${fold(address.address_one)}/${fold(address.address_two)}`;
}

/** Whether two addresses on the same street lines contradict each other nowhere else. */
export function isSamePlace(a: Address, b: Address): boolean {
  const agree = (x = "", y = ""): boolean => !x || !y || x.startsWith(y) || y.startsWith(x);
  return (
    agree(fold(a.city), fold(b.city)) &&
    agree(fold(a.postal_code).replace(/^0+/, ""), fold(b.postal_code).replace(/^0+/, ""))
  );
}

/** A customer's own emails and phones, and those of the contacts that bear its name. */
function reach(customer: Customer): { emails: string[]; phones: string[] } {
  const name = fold(fullName(customer));
  const selves = customer.contacts.filter((contact) => name.includes(fold(fullName(contact))));
  const phones = [customer.phone, ...selves.flatMap((self) => phoneFields.map((key) => self[key]))];
  return {
    emails: [customer, ...selves].flatMap(({ email }) => email?.toLowerCase() || []),
    phones: phones
      .map((phone) => phoneKey(phone ?? ""))
      // Not 555-555-5555 or the like, which stands for no number.
      .filter((digits) => /^\d{7}/.test(digits) && !/^(\d)\1*$/.test(digits)),
  };
}

export interface Directory<Known> {
  add(customer: Customer, known: Known): void;
  find(customer: Customer, isFree: (known: Known) => boolean): Known | undefined;
}

/**
 * Finds the customer that a row is about. A name alone never decides: it takes the name and an email
 * or a phone, or the name and a street where no email or phone says otherwise.
 */
export function createDirectory<Known>(): Directory<Known> {
  const byDetail = new Map<string, { customer: Customer; known: Known }[]>();
  const details = (customer: Customer, name: string): string[] => {
    const { emails, phones } = reach(customer);
    const streets = customer.addresses.filter((address) => address.address_one).map(streetKey);
    return [...emails, ...phones, ...streets].map((detail) => `${name} ${detail}`);
  };
  const areNeighbours = (a: Customer, b: Customer, detail: string): boolean => {
    const [ours, theirs] = [reach(a), reach(b)];
    const on = ({ addresses }: Customer): Address[] =>
      addresses.filter((address) => detail.endsWith(` ${streetKey(address)}`));
    return (
      !(ours.emails.length && theirs.emails.length) &&
      !(ours.phones.length && theirs.phones.length) &&
      on(a).some((here) => on(b).some((there) => isSamePlace(here, there)))
    );
  };
  return {
    add(customer, known) {
      // A row with no name is found by its email alone, and finds by it.
      const anyName = customer.email ? [`* ${customer.email.toLowerCase()}`] : [];
      for (const detail of [...details(customer, fold(fullName(customer))), ...anyName]) {
        const others = byDetail.get(detail);
        if (!others) byDetail.set(detail, [{ customer, known }]);
        else if (others.length < 100 && others.at(-1)?.known !== known)
          others.push({ customer, known });
      }
    },
    find(customer, isFree) {
      const name = fold(fullName(customer));
      const email = customer.email?.toLowerCase();
      const wanted = name ? [...details(customer, name), ` ${email}`] : [`* ${email}`];
      for (const detail of wanted) {
        const isStreet = detail.includes("/") && !detail.includes("@");
        const match = byDetail
          .get(detail)
          ?.find(
            (other) =>
              isFree(other.known) && (!isStreet || areNeighbours(customer, other.customer, detail)),
          );
        if (match) return match.known;
      }
      return undefined;
    },
  };
}
