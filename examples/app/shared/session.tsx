import { type ReactNode, useMemo } from "react";
import { client } from "./client.ts";
import { Problem } from "./components.tsx";
import { createFormat } from "./format.ts";
import { type Company, CompanyContext, useClientState } from "./hooks.ts";
import { SignIn, SignInAgain } from "./sign-in.tsx";
import { SignOut } from "./sign-out.tsx";

/** Shows its children to whoever is signed in, and starts them anew for the next person. */
export function Session({ children }: { children: ReactNode }) {
  const { user, isExpired } = useClientState();
  const company = useMemo((): Company | undefined => {
    if (!user?.company || !user.employee) return;
    const { company, employee: me } = user;
    return {
      ...company,
      name: company.companyName,
      format: createFormat(company, client.now),
      me,
      isOffice: me.access === "OFFICE" && !me.isSubcontractor,
      isAdmin: me.isRoleAdmin,
      seesPrices: me.isRoleAdmin || me.isPricingVisible,
    };
  }, [user]);

  if (!user) return <SignIn />;
  if (!company)
    return (
      <main className="sign-in">
        <Problem error="This login belongs to no company.">
          <SignOut />
        </Problem>
      </main>
    );
  return (
    <CompanyContext key={user.id} value={company}>
      {isExpired && <SignInAgain email={user.email} />}
      {children}
    </CompanyContext>
  );
}
