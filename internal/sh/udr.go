package sh

import (
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
)

// maxUserData is the most bytes of XML in one answer. It leaves room for the rest of a Diameter message.
const maxUserData = 900 << 10

// UDR asks for data (6.1.1).
type UDR struct {
	Request
	Selection
}

// Needs returns the documents that the UDR asks for.
func (r *UDR) Needs(sub *ims.Subscription, catalog *ims.Catalog) Needs {
	s, verdict := r.admit(sub, catalog, Read)
	if verdict != success {
		return Needs{}
	}
	return Needs{Documents: r.documentNames(s)}
}

func (sel *Selection) documentNames(s subject) (names []DocumentName) {
	for _, service := range sel.Services {
		names = append(names, DocumentName{s.repository().holder(), service})
	}
	return names
}

// Decide answers the UDR (6.1.1.1). Data that is not available is no error. sub may be nil.
func (r *UDR) Decide(sub *ims.Subscription, env ims.Env) Answer {
	s, verdict := r.admit(sub, env.Catalog, Read)
	if verdict == success {
		verdict = s.checkIdentitySets(r.Sets)
	}
	if verdict != success {
		return Answer{Verdict: verdict}
	}
	if slices.Contains(r.References, ipAddressBinding) && len(s.privates()) > 1 {
		return Answer{Verdict: refuse(OperationNotAllowed,
			"several private identities share %s, so it has no one address: ask by an identity that is not shared",
			s.public.IMPU)}
	}
	return r.report(s, env, r.Selection, forUDA).answer()
}

func (r *Request) report(s subject, env ims.Env, selection Selection, purpose purpose) *report {
	return &report{
		subject:    s,
		Selection:  selection,
		env:        env,
		references: r.References,
		purpose:    purpose,
		notifEff:   r.Features.Has(NotifEff),
		namesSets:  len(selection.Sets) > 1,
	}
}

// answer returns the document as the answer to a request, or the reason why it cannot be sent.
func (r *report) answer() Answer {
	if r.wants(InitialFilterCriteria) {
		if err := r.env.Catalog.Fault(r.public.ProfileName()); err != nil {
			return Answer{Verdict: refuse(ims.UnableToComply, "%v", err)}
		}
	}
	data := r.write()
	if len(data) > maxUserData {
		return Answer{Verdict: refuse(ims.UnableToComply,
			"the data makes %d bytes of XML, and the limit is %d: ask for less at a time", len(data), maxUserData)}
	}
	return Answer{Verdict: success, UserData: data, Wildcard: r.wildcard()}
}
