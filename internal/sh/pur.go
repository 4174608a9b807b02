package sh

import "github.com/quintet-hss/quintet/internal/ims"

// PUR writes data (6.1.2). It has exactly one reference.
type PUR struct {
	Request
	UserData UserData
}

// PUA is the answer to a PUR.
type PUA struct {
	Answer
	// Failed is the document for which a PUR with several was refused, or nil (table 6.1.2.2).
	Failed *Update
}

// Services returns the names of the documents that the PUR writes.
func (r *PUR) Services() (services []ims.ServiceIndication) {
	for _, u := range r.UserData.updates {
		services = append(services, u.Service)
	}
	return services
}

// Needs returns the documents that the PUR writes, and the watches that may be on them.
func (r *PUR) Needs(sub *ims.Subscription, catalog *ims.Catalog) Needs {
	s, verdict := r.admit(sub, catalog, Write)
	if verdict != success || r.References[0] != RepositoryData {
		return Needs{}
	}
	needs := s.repository().ToWrite()
	for _, u := range r.UserData.updates {
		if u.Sequence == 0 {
			// Before a document is created, the others are counted.
			return needs
		}
	}
	selection := Selection{Services: r.Services()}
	needs.Documents = selection.documentNames(s)
	return needs
}

// Decide answers the PUR (6.1.2.1). A refusal changes nothing. sub may be nil.
func (r *PUR) Decide(sub *ims.Subscription, env ims.Env) PUA {
	s, verdict := r.admit(sub, env.Catalog, Write)
	if verdict != success {
		return PUA{Answer: Answer{Verdict: verdict}}
	}
	var answer PUA
	switch reference := r.References[0]; {
	case r.UserData.fault != nil:
		answer.Verdict = refuse(UserDataNotRecognized, "User-Data is not usable Sh-Data: %v", r.UserData.fault)
	case reference == RepositoryData:
		answer.Verdict, answer.Failed = r.writeDocuments(s.repository(), env)
	case reference == PSIActivation:
		answer.Verdict = r.activate(s)
	case reference == DSAI:
		answer.Verdict = refuseDSAI()
	default:
		// That leaves the STN-SR, which can be changed only where one is stored (step 4d).
		answer.Verdict = refuse(OperationNotAllowed, "this HSS stores no STN-SR: configure it in the MME instead")
	}
	answer.Wildcard = s.wildcard()
	return answer
}

func refuseDSAI() ims.Verdict {
	return refuse(DSAINotAvailable,
		"this HSS has no DSAI tags: to switch a filter criterion off, give the user another service profile")
}

// writeDocuments makes all updates of the PUR, or none (steps 4c and 6).
func (r *PUR) writeDocuments(repository *Repository, env ims.Env) (_ ims.Verdict, failed *Update) {
	updates := r.UserData.updates
	if len(updates) == 0 {
		return refuse(UserDataNotRecognized, "User-Data has no <RepositoryData>, which reference 0 needs"), nil
	}
	if len(updates) > 1 && !r.Features.Has(UpdateEff) {
		return refuse(UserDataNotRecognized,
			"User-Data has several <RepositoryData>: send one at a time, or announce the feature Update-Eff"), nil
	}
	count := repository.count()
	for _, u := range updates {
		if u.Data == nil && repository.Get(u.Service) != nil {
			count--
		}
	}
	for i, u := range updates {
		verdict := repository.check(u)
		if verdict == success && u.Sequence == 0 {
			count++
			if count > MaxDocuments {
				verdict = refuse(ims.TooMuchData, "%s", repository.full())
			}
		}
		if verdict != success && len(updates) > 1 {
			return verdict, &updates[i]
		}
		if verdict != success {
			return verdict, nil
		}
	}
	for _, u := range updates {
		repository.write(env, u, r.From.Host)
	}
	return success, nil
}

// check judges one update (step 6). Requests for one subscription are decided in turn, so none ever finds another
// in progress (step 5): of two writers with the same number, the second is out of step.
func (r *Repository) check(u Update) ims.Verdict {
	stored := r.Get(u.Service)
	switch {
	case stored == nil && u.Sequence != 0:
		return refuse(TransparentDataOutOfSync,
			"%s has no document %s: create it with sequence number 0, not %d", r.identity, u.Service, u.Sequence)
	case u.Sequence != nextSequence(stored):
		return refuse(TransparentDataOutOfSync,
			"the document %s has sequence number %d, so the next is %d, not %d: read it again, and then write",
			u.Service, stored.Sequence, nextSequence(stored), u.Sequence)
	case stored == nil && u.Data == nil:
		return refuse(OperationNotAllowed,
			"%s has no document %s to delete: to create one, send <ServiceData>", r.identity, u.Service)
	case u.Data != nil && len(*u.Data) > MaxDocumentSize:
		return refuse(ims.TooMuchData,
			"the document %s has %d bytes, and the limit is %d: split it", u.Service, len(*u.Data), MaxDocumentSize)
	}
	return success
}

// activate writes the PSIActivation (step 4).
func (r *PUR) activate(s subject) ims.Verdict {
	active := r.UserData.psiActive
	switch {
	case s.public.IMPU.IsWildcard():
		return refuse(OperationNotAllowed,
			"%s is a wildcard, which only an administrator can activate or deactivate", s.public.IMPU)
	case active == nil:
		return refuse(UserDataNotRecognized,
			"User-Data has no Sh-IMS-Data/Extension/PSIActivation, which reference 18 needs")
	case *active == s.public.PSI.Inactive:
		s.sub.SetPSIInactive(s.public.IMPU, !*active)
		s.sub.Sh.ReprovisionedBy = r.From.Host
	}
	return success
}
