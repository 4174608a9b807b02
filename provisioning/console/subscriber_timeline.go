package console

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/operations"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/telemetry"
)

const (
	// timelineLength is how many things a timeline has, before repeats are merged.
	timelineLength = 100
	// unfoldedEntries is how many of its entries are in sight at first.
	unfoldedEntries = 6
)

// past is what has happened to a subscriber. Each list is newest first.
type past struct {
	// failures are refusals and warnings. They are loaded apart from the rest of the history, so that a run of calls
	// to a phone that is off cannot crowd them out.
	failures []telemetry.Event
	history  []telemetry.Event
	events   []provisioning.FeedEvent
	unsent   []provisioning.UnsentPush
	// audit is loaded only if readsAudit.
	audit      []provisioning.AuditEntry
	readsAudit bool
}

func (c *console) loadPast(ctx context.Context, v *visit, id string) (p *past, err error) {
	p = &past{readsAudit: v.token.Role.Has(access.MayReadAudit)}
	p.failures, err = c.historyOf(ctx, id, telemetry.RefusalEvent, telemetry.WarningEvent)
	if err != nil {
		return nil, err
	}
	p.history, err = c.historyOf(ctx, id, telemetry.PushEvent, telemetry.RoutineEvent)
	if err != nil {
		return nil, err
	}
	p.events, err = c.service.EventsOf(ctx, id, timelineLength)
	if err != nil {
		return nil, err
	}
	p.events = slices.DeleteFunc(p.events, func(e provisioning.FeedEvent) bool {
		return e.IMSI != "" && !c.interfaces.S6a
	})
	p.unsent, err = c.service.UnsentPushes(ctx, id, timelineLength)
	if err != nil || !p.readsAudit {
		return p, err
	}
	p.audit, _, err = c.service.AuditLog(ctx, provisioning.AuditQuery{Identity: id, Limit: timelineLength})
	// The log also finds a former owner of the identity, and a profile or a token of the same name.
	p.audit = slices.DeleteFunc(p.audit, func(e provisioning.AuditEntry) bool {
		kind, _, _ := strings.Cut(e.Action, ".")
		return e.Subject != id || !slices.Contains([]string{"subscription", "password", "repository", "giba"}, kind)
	})
	return p, err
}

// historyOf leaves out the events of an interface that is off.
func (c *console) historyOf(ctx context.Context, id string, kinds ...telemetry.EventKind) ([]telemetry.Event, error) {
	events, err := c.operations.History(ctx, operations.HistoryQuery{Identity: id, Kinds: kinds, Limit: timelineLength})
	return slices.DeleteFunc(events, func(e telemetry.Event) bool {
		return e.Application == ims.S6a && !c.interfaces.S6a || e.Application == ims.Sh && !c.interfaces.Sh
	}), err
}

// timeline has the pushes that wait, and then all else, newest first.
type timeline struct {
	Recent, Earlier []timelineEntry
}

type timelineEntry struct {
	At time.Time
	happening
	// Count is how often the same happened in a row, for the first time at First.
	Count int
	First time.Time
}

// happening is what an entry says, without its time.
type happening struct {
	// Label is the text of the badge, and Class its style.
	Label, Class string
	Text         string
	// Note is the small print.
	Note string
	// Near and NearSubscription are as in a telemetry.Event.
	Near, NearSubscription string
}

func (p *past) timeline() timeline {
	var waiting, rest []timelineEntry
	for _, push := range p.unsent {
		entry := timelineEntry{At: push.At, happening: describeUnsent(push)}
		if push.Outcome == store.Pending {
			waiting = append(waiting, entry)
		} else {
			rest = append(rest, entry)
		}
	}
	for _, e := range slices.Concat(p.failures, p.history) {
		rest = append(rest, timelineEntry{At: e.At, happening: describeRequest(e)})
	}
	for _, e := range p.events {
		// The audit log tells of the same changes, and says more.
		if e.Type != ims.EventChanged || !p.readsAudit {
			rest = append(rest, timelineEntry{At: e.At, happening: describeEvent(e)})
		}
	}
	for _, e := range p.audit {
		rest = append(rest, timelineEntry{At: e.At, happening: describeChange(e)})
	}
	slices.SortStableFunc(rest, func(a, b timelineEntry) int { return b.At.Compare(a.At) })
	// Beyond this length a list may have been cut off, and the timeline would have gaps.
	rest = rest[:min(len(rest), timelineLength)]
	entries := mergeRepeats(slices.Concat(waiting, rest))
	fold := min(len(entries), unfoldedEntries)
	return timeline{Recent: entries[:fold], Earlier: entries[fold:]}
}

func mergeRepeats(entries []timelineEntry) (merged []timelineEntry) {
	for _, entry := range entries {
		if len(merged) == 0 || merged[len(merged)-1].happening != entry.happening {
			merged = append(merged, entry)
		}
		last := &merged[len(merged)-1]
		last.Count++
		last.First = entry.At
	}
	return merged
}

func describeUnsent(push provisioning.UnsentPush) happening {
	if push.Outcome == store.Expired {
		text := "The " + push.Name + " was given up, because " + push.Peer + " could not be reached."
		return happening{Label: "expired", Class: "expired", Text: text}
	}
	h := happening{Label: "waiting", Class: "pending", Text: "The " + push.Name + " waits for " + push.Peer + "."}
	if push.Detail != "" {
		h.Note = "Last try: " + push.Detail
	}
	return h
}

func describeRequest(e telemetry.Event) happening {
	request := strings.TrimSpace(e.CommandLabel() + " " + e.Detail)
	if e.Kind == telemetry.PushEvent {
		h := happening{Label: "push " + words(e.Outcome), Class: string(e.Outcome), Note: e.Reason}
		if e.Outcome == store.Pending {
			h.Label = "push tried" // Whether it still waits is for the outbox to say.
		}
		h.Text = request + " to " + e.PeerAndVia()
		return h
	}
	h := happening{Label: "refused", Class: string(e.Kind), Text: e.Reason}
	h.Near = e.Near
	h.NearSubscription = e.NearSubscription
	if e.Kind == telemetry.WarningEvent {
		h.Label = "warning"
	}
	h.Note = e.Label() + " · " + request + " from " + e.PeerAndVia()
	if identity := cmp.Or(e.Public(), e.Private()); identity != "" {
		h.Note += " for " + identity
	}
	return h
}

func describeEvent(e provisioning.FeedEvent) happening {
	switch e.Type {
	case ims.EventRegistered:
		text := string(e.IMPU) + " at " + string(e.SCSCF)
		return happening{Label: "registered", Class: "registered", Text: text, Note: "as " + string(e.IMPI)}
	case ims.EventDeregistered:
		return happening{Label: "de-registered", Text: string(e.IMPU), Note: "as " + string(e.IMPI)}
	case ims.EventAttached:
		return happening{Label: "attached", Class: "registered", Text: "IMSI " + string(e.IMSI) + " at " + e.MME}
	case ims.EventDetached:
		return happening{Label: "detached", Text: "IMSI " + string(e.IMSI) + " from " + e.MME}
	default:
		return happening{Label: "change", Class: "change", Text: "The subscriber was " + e.Effect + "."}
	}
}

// actionWords introduces the detail of an audit record, where that does not say by itself what was done.
var actionWords = map[string]string{
	"password.change":          "New password",
	"repository.delete":        "Repository document deleted",
	"repository.put":           "Repository document stored",
	"subscription.deregister":  "De-registration requested",
	"subscription.move-number": "Number moved",
	"subscription.push":        "Push requested",
	"subscription.swap-sim":    "SIM swapped",
}

func describeChange(e provisioning.AuditEntry) happening {
	text := cmp.Or(actionWords[e.Action], e.Detail, e.Action)
	if actionWords[e.Action] != "" && e.Detail != "" {
		text += ": " + e.Detail
	}
	return happening{Label: "change", Class: "change", Text: sentence(text), Note: e.Action + " by " + string(e.Actor)}
}
