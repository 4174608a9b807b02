package sh

import (
	"slices"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
)

// The limits on watches.
const (
	maxWatchesPerIdentity     = 128
	maxWatchesPerSubscription = 10_000
)

// SNR begins, renews or ends watches (6.1.3).
type SNR struct {
	Request
	Selection
	Unsubscribe bool
	// SendData asks for the data as it is when the watches begin.
	SendData bool
	// Expiry is zero for watches that never expire. The HSS grants any time that is asked for.
	Expiry time.Time
}

// Needs returns the identity's watches, and the documents that the SNR names.
func (r *SNR) Needs(sub *ims.Subscription, catalog *ims.Catalog) Needs {
	s, verdict := r.admit(sub, catalog, Notify)
	if verdict != success {
		return Needs{}
	}
	return Needs{Documents: r.documentNames(s), WatchesOn: []ims.IMPU{s.public.IMPU}}
}

// Decide answers the SNR (6.1.3.1), which takes effect whole or not at all. sub may be nil.
func (r *SNR) Decide(sub *ims.Subscription, env ims.Env) Answer {
	s, verdict := r.admit(sub, env.Catalog, Notify)
	if verdict == success {
		verdict = r.checkData(s)
	}
	if verdict != success {
		return Answer{Verdict: verdict}
	}
	watches := r.watches(s, env)
	// Dead watches go too, so that they do not count against the limit.
	gives := func(old ims.Watch) bool {
		isNamed := slices.ContainsFunc(watches, func(w ims.Watch) bool { return w.WatchKey == old.WatchKey })
		return isNamed || !isLive(env, old)
	}
	answer := Answer{Verdict: success, Wildcard: s.wildcard()}
	if r.Unsubscribe {
		sub.RemoveWatches(gives)
		return answer
	}

	after := append(slices.DeleteFunc(slices.Clone(sub.Sh.Watches), gives), watches...)
	if verdict := s.checkWatchLimits(after); verdict != success {
		return Answer{Verdict: verdict}
	}
	if r.SendData {
		report := r.report(s, env, r.Selection, forSNA)
		report.namesSets = watchesSeveralSets(env, after, watches[0])
		answer = report.answer()
	}
	if answer.Verdict == success {
		sub.RemoveWatches(gives)
		for _, w := range watches {
			sub.PutWatch(w)
		}
	}
	return answer
}

// checkData refuses an SNR for data that cannot be watched (steps 3a and 5). That applies to Unsubscribe too.
func (r *SNR) checkData(s subject) ims.Verdict {
	if verdict := s.checkIdentitySets(r.Sets); verdict != success {
		return verdict
	}
	if slices.Contains(r.References, DSAI) {
		return refuseDSAI()
	}
	for _, service := range r.Services {
		if s.repository().Get(service) == nil {
			return refuse(SubsDataAbsent, "%s has no document %s: create it before watching it", s.public.IMPU, service)
		}
	}
	return success
}

// watches returns one watch for each reference, document and identity set of the SNR (step 6).
func (r *SNR) watches(s subject, env ims.Env) (watches []ims.Watch) {
	permissions, _ := env.Catalog.Permissions(r.From.Host)
	common := ims.Watch{Realm: r.From.Realm, Via: r.From.Via, PSI: s.public.PSI != nil, Since: env.Now.UnixNano()}
	common.KnownAs = r.User.Public.Received
	if !r.Expiry.IsZero() {
		common.Expires = max(r.Expiry.Unix(), 1)
	}
	add := func(key ims.WatchKey) {
		w := common
		w.WatchKey = key
		w.Host = r.From.Host
		w.Identity = s.public.IMPU
		w.ByMSISDN = r.User.ByMSISDN
		w.UserName = r.User.UserName
		w.Grant = permissions.Grants[key.Reference]
		w.OnState = dependsOnState(key)
		watches = append(watches, w)
	}
	for _, reference := range r.References {
		switch reference {
		case RepositoryData:
			for _, service := range r.Services {
				add(ims.WatchKey{Reference: reference, Service: service})
			}
		case IMSPublicIdentity:
			for _, set := range r.Sets {
				add(ims.WatchKey{Reference: reference, Set: set})
			}
		case InitialFilterCriteria:
			add(ims.WatchKey{Reference: reference, ServerName: r.ServerName})
		default:
			add(ims.WatchKey{Reference: reference})
		}
	}
	return watches
}

// checkWatchLimits judges the watches that are to take the place of the loaded ones.
func (s subject) checkWatchLimits(after []ims.Watch) ims.Verdict {
	const remedy = "unsubscribe from some, or withdraw a server that is gone with quintet as revoke"
	onIdentity := 0
	for _, w := range after {
		if w.Identity == s.public.IMPU {
			onIdentity++
		}
	}
	switch {
	case onIdentity > maxWatchesPerIdentity:
		return refuse(ims.UnableToComply,
			"%s would have more than %d watches: %s", s.public.IMPU, maxWatchesPerIdentity, remedy)
	case s.sub.State.Watches-len(s.sub.Sh.Watches)+len(after) > maxWatchesPerSubscription:
		return refuse(ims.UnableToComply, "the subscription of %s would have more than %d watches: %s",
			s.public.IMPU, maxWatchesPerSubscription, remedy)
	}
	return success
}

// watchesSeveralSets reports whether the server of one watch watches several identity sets of that identity.
func watchesSeveralSets(env ims.Env, all []ims.Watch, one ims.Watch) bool {
	sets := map[ims.IdentitySet]bool{}
	for _, w := range all {
		if w.Reference == IMSPublicIdentity && w.Host == one.Host && w.Identity == one.Identity && isLive(env, w) {
			sets[w.Set] = true
		}
	}
	return len(sets) > 1
}
