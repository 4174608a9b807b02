package console

import (
	"slices"
	"strings"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/telemetry"
)

// accessCommands are the requests with which a phone registers or attaches. The refusal of any other says nothing
// about the phone.
var accessCommands = []string{"UAR", "MAR", "SAR", "AIR", "ULR"}

// subscriberStatus is the answer to a support call, at the top of a subscriber's page.
type subscriberStatus struct {
	// State is a sentence that says where the subscriber is registered and attached.
	State string
	// InService says that a phone is registered or attached.
	InService bool
	// Failure is the newest refusal or warning after which the phone has not been seen to succeed, or nil.
	Failure *telemetry.Event
	// ChangedSince says that the subscriber was changed after Failure, whose reason may then be true no more.
	ChangedSince bool
	// Challenged says that an authentication is pending.
	Challenged bool
	// Waiting is the newest push that waits for its peer, or nil.
	Waiting *provisioning.UnsentPush
}

// newSubscriberStatus leaves LTE out if lte is nil.
func newSubscriberStatus(doc *document.Document, lte *document.EPS, past *past) subscriberStatus {
	s := subscriberStatus{
		State:      stateInWords(doc, lte),
		InService:  summarise(doc).State == ims.Registered || lte != nil && lte.MME != "",
		Challenged: slices.ContainsFunc(publicsOf(doc), func(p document.PublicIdentity) bool { return p.AuthPending }),
	}
	for _, push := range past.unsent {
		if push.Outcome == store.Pending {
			s.Waiting = &push
			break
		}
	}
	if !*doc.Enabled {
		// Every request is refused for the reason that State gives.
		return s
	}
	for _, failure := range past.failures {
		if slices.Contains(accessCommands, failure.Command) && failure.At.After(lastSuccess(doc, past, failure)) {
			s.Failure = &failure
			s.ChangedSince = slices.ContainsFunc(past.events, func(e provisioning.FeedEvent) bool {
				return e.Type == ims.EventChanged && e.At.After(failure.At)
			})
			break
		}
	}
	return s
}

func stateInWords(doc *document.Document, lte *document.EPS) string {
	if !*doc.Enabled {
		return "Disabled, so no phone gets service until the subscriber is enabled."
	}
	text := registrationInWords(doc)
	switch {
	case lte == nil:
	case !*lte.Enabled:
		text += "; LTE is turned off"
	case lte.MME == "":
		text += "; not attached to LTE"
	default:
		text += "; attached at MME " + lte.MME + sinceInWords(lte.AttachedAt)
	}
	return text + "."
}

func registrationInWords(doc *document.Document) string {
	if doc.IMSEnabled != nil && !*doc.IMSEnabled {
		return "Data only, so IMS registrations are refused"
	}
	overall := summarise(doc)
	scscf := strings.TrimSpace("S-CSCF " + string(overall.SCSCF))
	switch overall.State {
	case ims.Registered:
		var starts []time.Time
		for _, private := range doc.PrivateIdentities {
			if *private.Registered {
				starts = append(starts, private.RegisteredAt)
			}
		}
		if len(starts) == 0 {
			return "Registered at " + scscf
		}
		return "Registered at " + scscf + sinceInWords(slices.MinFunc(starts, time.Time.Compare))
	case ims.Unregistered:
		return "Not registered, but " + scscf + " keeps the profile"
	default:
		return "Not registered"
	}
}

// sinceInWords returns "" for a time that is not known.
func sinceInWords(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return " since " + moment(t) + " UTC"
}

// lastSuccess returns when the phone that failed was last seen to register or attach, or the zero time. A subscriber
// may have several phones, and the success of one does not mend another. If the failure names none of the
// subscriber's, any counts.
func lastSuccess(doc *document.Document, past *past, failure telemetry.Event) time.Time {
	times := []time.Time{{}}
	if failure.Application == ims.S6a {
		for _, e := range past.events {
			if e.Type == ims.EventAttached && string(e.IMSI) == failure.IMSI {
				times = append(times, e.At)
			}
		}
		return slices.MaxFunc(times, time.Time.Compare)
	}
	for _, private := range doc.PrivatesOf(string(ims.NewPrivateID(failure.IMPI).IMPI)) {
		times = append(times, private.RefreshedAt)
		for _, e := range past.events {
			if e.Type == ims.EventRegistered && string(e.IMPI) == private.IMPI {
				times = append(times, e.At)
			}
		}
	}
	return slices.MaxFunc(times, time.Time.Compare)
}
