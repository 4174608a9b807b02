package document

import (
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
)

// RegistrationTimes say since when an identity is registered, and when a phone last showed that it is still there.
// Of several registrations, they are the earliest start and the latest refresh.
type RegistrationTimes struct {
	RegisteredAt time.Time `json:"registered_at,omitzero" readOnly:"true" doc:"Absent if it is not registered, or was registered by a Quintet that kept no times"`
	RefreshedAt  time.Time `json:"refreshed_at,omitzero" readOnly:"true" doc:"The last registration or re-registration. It may lag by up to 5 minutes"`
}

// timesOf sums up registrations. If the start of one is unknown, it is the earliest, and so theirs is unknown too.
func timesOf(registrations []ims.Binding) RegistrationTimes {
	if len(registrations) == 0 {
		return RegistrationTimes{}
	}
	since := registrations[0].RegisteredAt
	var refreshed int64
	for _, b := range registrations {
		since = min(since, b.RegisteredAt)
		refreshed = max(refreshed, b.LastRefresh())
	}
	return RegistrationTimes{RegisteredAt: timeOrZero(since), RefreshedAt: timeOrZero(refreshed)}
}

func timeOrZero(unix int64) time.Time {
	if unix == 0 {
		return time.Time{}
	}
	return time.Unix(unix, 0).UTC()
}

// describeRegistrations adds who is registered, and since when, to the document of sub.
func (doc *Document) describeRegistrations(sub *ims.Subscription) {
	ofIMPI := map[string][]ims.Binding{}
	for i, set := range sub.Sets {
		assignment := sub.State.Assignment(set.ID)
		if assignment == nil {
			continue
		}
		var ofSet []ims.Binding
		for _, b := range assignment.Bindings {
			if b.Registered {
				ofSet = append(ofSet, b)
				ofIMPI[string(b.IMPI)] = append(ofIMPI[string(b.IMPI)], b)
			}
		}
		times := timesOf(ofSet)
		impis := assignment.Registered()
		for j := range set.Publics {
			public := &doc.ImplicitSets[i].PublicIdentities[j]
			public.RegistrationTimes = times
			public.RegisteredBy = impis
		}
	}
	for i := range doc.PrivateIdentities {
		private := &doc.PrivateIdentities[i]
		private.Registered = new(len(ofIMPI[private.IMPI]) > 0)
		private.RegistrationTimes = timesOf(ofIMPI[private.IMPI])
	}
}
