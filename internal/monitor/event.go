package monitor

import (
	"strings"
	"time"

	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/telemetry"
)

// maxReason keeps an event within a notification's 8000 bytes even if JSON doubles all its texts.
const maxReason = 1500

func (a *application) kindOf(e *exchange.Event) telemetry.EventKind {
	switch {
	case e.Outcome != "":
		return telemetry.PushEvent
	case e.Verdict.Result.IsSuccess() && e.Verdict.Reason == "":
		return telemetry.SuccessEvent
	case e.Verdict.Result.IsSuccess():
		return telemetry.WarningEvent
	case a.IsRoutine(e.Command, e.Verdict.Result):
		return telemetry.RoutineEvent
	}
	return telemetry.RefusalEvent
}

// describe makes an event fit to be stored and shown. The node's name is added when it is written.
func (a *application) describe(e *exchange.Event, kind telemetry.EventKind) *telemetry.Event {
	name := func(text string) string { return ims.Printable(text, ims.MaxIdentityLength) }
	event := &telemetry.Event{
		At:           time.Now().UTC(),
		Kind:         kind,
		Command:      e.Command,
		Detail:       name(e.Detail),
		Peer:         name(e.Peer),
		Via:          name(e.Via),
		IMPI:         name(e.Private),
		IMPU:         name(e.Public),
		Subscription: name(e.Subscription),
		Code:         e.Verdict.Result.Code(),
		Result:       a.ResultName(e.Verdict.Result),
		Reason:       ims.Printable(e.Verdict.Explanation(), maxReason),
		Resync:       e.Resync,
		Outcome:      e.Outcome,
		Microseconds: e.Duration.Microseconds(),
	}
	if a.Name != ims.Cx {
		event.Application = a.Name
		// Outside Cx a user may be named by bare digits. They are an IMSI in place of an IMPI, and an MSISDN in
		// place of a public identity.
		if isDigits(event.IMPI) {
			event.IMSI = event.IMPI
			event.IMPI = ""
		}
		if isDigits(strings.TrimPrefix(event.IMPU, "+")) {
			event.MSISDN = event.IMPU
			event.IMPU = ""
		}
	}
	return event
}

func isDigits(text string) bool { return strings.Trim(text, "0123456789") == "" }
