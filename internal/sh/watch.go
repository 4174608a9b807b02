package sh

import (
	"fmt"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
)

// isLive reports whether a watch has neither expired (6.1.3.1 step 4) nor lost its permission (6.2).
func isLive(env ims.Env, w ims.Watch) bool {
	permissions, _ := env.Catalog.Permissions(w.Host)
	expired := w.Expires != 0 && w.Expires <= env.Now.Unix()
	return !expired && permissions.Grants[w.Reference] == w.Grant
}

// RemoveDeadWatches removes those of the loaded watches that have expired or lost their permission.
func RemoveDeadWatches(sub *ims.Subscription, env ims.Env) {
	sub.RemoveWatches(func(w ims.Watch) bool { return !isLive(env, w) })
}

// dependsOnState reports whether a watch's data can change while nothing provisioned does.
func dependsOnState(key ims.WatchKey) bool {
	switch key.Reference {
	case IMSUserState, SCSCFName, srvccCapability:
		return true
	case IMSPublicIdentity:
		return key.Set == RegisteredIdentities
	default:
		return false
	}
}

// SameToWatchers reports whether two states agree in all that the watches with [ims.Watch.OnState] can see. Most
// changes of state, such as that of an SQN, then need no look at the watches.
func SameToWatchers(a, b *ims.State) bool {
	return scscfName(a) == scscfName(b) && slices.Equal(setStates(a), setStates(b)) &&
		slices.Equal(srvccStates(a), srvccStates(b))
}

type setState struct {
	set   ims.SetID
	state ims.RegistrationState
}

func setStates(state *ims.State) (states []setState) {
	for i := range state.Sets {
		a := &state.Sets[i]
		if a.State() != ims.NotRegistered {
			states = append(states, setState{a.Set, a.State()})
		}
	}
	return states
}

type srvccState struct {
	imsi    ims.IMSI
	support ims.Support
}

func srvccStates(state *ims.State) (states []srvccState) {
	for _, a := range state.Attachments {
		states = append(states, srvccState{a.IMSI, a.SRVCC})
	}
	return states
}

// NotifyWatchers queues a push for each watch whose data is not as it was in all earlier versions of the subscription
// (6.1.4.1). It compares the very XML that a PNR would carry. So no rule of Cx, S6a or provisioning has to know of
// watches, and none can forget them. Only documents are left out: [Repository] notifies of those.
func NotifyWatchers(sub *ims.Subscription, earlier []*ims.Subscription, env ims.Env, watches []ims.Watch) {
	now := newView(sub, env)
	var views []*view
	for _, version := range earlier {
		views = append(views, newView(version, env))
	}
	for _, w := range watches {
		if w.Reference == RepositoryData || !isLive(env, w) {
			continue
		}
		value := now.value(w)
		if slices.ContainsFunc(views, func(then *view) bool { return then.value(w) != value }) {
			Push{Watch: w}.Queue(sub)
		}
	}
}

// NotifyOfProfile queues a push for each watch on the filter criteria of a service profile that has been edited.
func NotifyOfProfile(sub *ims.Subscription, profile ims.ProfileName, watches []ims.Watch) {
	for _, w := range watches {
		_, public := sub.Public(w.Identity)
		if public != nil && w.Reference == InitialFilterCriteria && public.ProfileName() == profile {
			Push{Watch: w}.Queue(sub)
		}
	}
}

// view is one version of a subscription, as its watchers see it.
type view struct {
	env      ims.Env
	subjects map[ims.IMPU]subject
	// lists has the identity lists that have been written. Each of a PBX's thousands of identities may have a
	// watch on the list of them all.
	lists map[listKey]string
}

// listKey has all that the list of all, registered or implicit identities depends on, within one view.
type listKey struct {
	which ims.IdentitySet
	impis string
	set   ims.SetID
}

func newView(sub *ims.Subscription, env ims.Env) *view {
	return &view{env: env, subjects: subjectsOf(sub), lists: map[listKey]string{}}
}

func subjectsOf(sub *ims.Subscription) map[ims.IMPU]subject {
	subjects := map[ims.IMPU]subject{}
	for i := range sub.Sets {
		set := &sub.Sets[i]
		for j := range set.Publics {
			subjects[set.Publics[j].IMPU] = subject{sub: sub, set: set, public: &set.Publics[j]}
		}
	}
	return subjects
}

// value returns the XML of a watch's data, or "" if there is none.
func (v *view) value(w ims.Watch) string {
	s, found := v.subjects[w.Identity]
	if !found {
		return ""
	}
	s.user = userOf(w)
	write := func() string { return string(watchReport(s, v.env, w).write()) }
	if w.Reference != IMSPublicIdentity || w.Set == AliasIdentities || s.public.PSI != nil {
		return write()
	}
	key := listKey{which: w.Set, impis: fmt.Sprint(s.set.IMPIs)}
	if w.Set == ImplicitIdentities {
		key.set = s.set.ID
	}
	if _, written := v.lists[key]; !written {
		v.lists[key] = write()
	}
	return v.lists[key]
}
