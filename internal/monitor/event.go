package monitor

import (
	"time"

	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/telemetry"
)

// maxReason keeps an event within a notification's 8000 bytes even if JSON doubles all its texts.
const maxReason = 1500

func kindOf(e *exchange.Event) telemetry.EventKind {
	switch {
	case e.Outcome != "":
		return telemetry.PushEvent
	case e.Verdict.Result.IsSuccess() && e.Verdict.Reason == "":
		return telemetry.SuccessEvent
	case e.Verdict.Result.IsSuccess():
		return telemetry.WarningEvent
	case isRoutine(e.Command, e.Verdict.Result):
		return telemetry.RoutineEvent
	}
	return telemetry.RefusalEvent
}

// isRoutine picks out calls to a phone that is off or to a wrong number, and second de-registrations.
func isRoutine(command string, result ims.Result) bool {
	return result == ims.IdentityNotRegistered || result == ims.UserUnknown && command == "LIR"
}

// describe makes an event fit to be stored and shown. The node's name is added when it is written.
func describe(e *exchange.Event, kind telemetry.EventKind) *telemetry.Event {
	name := func(text string) string { return ims.Printable(text, ims.MaxIdentityLength) }
	return &telemetry.Event{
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
		Result:       e.Verdict.Result.Name(),
		Reason:       ims.Printable(e.Verdict.Explanation(), maxReason),
		Resync:       e.Resync,
		Outcome:      e.Outcome,
		Microseconds: e.Duration.Microseconds(),
	}
}
