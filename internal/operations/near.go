package operations

import (
	"context"

	"golang.org/x/time/rate"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/store/telemetry"
)

// One reader of the history or of a trace looks up so many near identities at once, then so many a second.
const (
	nearBurst = 100
	nearRate  = 10
)

// nearFinder adds the near identity to the refusals of unknown identities. It works for a reader, so requests
// pay nothing for it, and its limit keeps a flood of unknown identities from loading the database.
type nearFinder struct {
	provisioning *provisioning.Service
	limit        *rate.Limiter
}

func (s *Service) newNearFinder() *nearFinder {
	return &nearFinder{provisioning: s.provisioning, limit: rate.NewLimiter(nearRate, nearBurst)}
}

// annotate sets the Near fields of events. A failed look-up only leaves them empty.
func (f *nearFinder) annotate(ctx context.Context, events []telemetry.Event) {
	ctx, cancel := context.WithTimeout(ctx, traceRenewal)
	defer cancel()
	type missing struct {
		kind     ims.IdentityKind
		identity string
	}
	known := map[missing]*provisioning.NearIdentity{}
	for i := range events {
		e := &events[i]
		if e.Kind == telemetry.PushEvent || e.Result != ims.UserUnknown.Name() {
			continue
		}
		// A request finds its subscription by the public identity. So if one was found, the IMPI is what is missing.
		m := missing{ims.PublicKind, e.Public()}
		if e.Subscription != "" || e.Public() == "" {
			m = missing{ims.PrivateKind, e.Private()}
		}
		near, ok := known[m]
		if !ok {
			if allowed := f.limit.Allow(); !allowed {
				continue
			}
			near, _ = f.provisioning.NearRequested(ctx, m.kind, m.identity)
			known[m] = near
		}
		if near != nil {
			e.Near = near.String()
			e.NearSubscription = near.Subscription
		}
	}
}
