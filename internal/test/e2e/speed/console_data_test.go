package speed_test

import (
	"bufio"
	"fmt"
	"io"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/simulator/bench"
	"github.com/quintet-hss/quintet/internal/simulator/mme"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/telemetry"
)

const (
	// busySubscriber is named in a tenth of the history.
	busySubscriber = "bench00000007"
	refusalReason  = "the subscriber is disabled"
	// keptOfEachKind is the most events of one kind that a node keeps in the history.
	keptOfEachKind = 25_000
	// presentShare is the least share of the subscribers that are registered, and of those that are attached.
	presentShare = 0.6
)

// newLivedInRig returns a rig with all interfaces on, and with what a network gathers in use: registrations,
// attachments and their events, a full history, and an audit record for each subscriber.
func newLivedInRig(b *testing.B, size int) *rig {
	r := &rig{b: b, url: pgtest.Dedicated(b).URL(), size: size}
	r.env = hsstest.EnvFor(b, r.url).With("QUINTET_LOG_LEVEL", "").WithS6a().WithSh()
	r.generator = hsstest.EnvFor(b, "").With("QUINTET_LOG_LEVEL", "")
	r.env.Run(b, 0, "migrate")
	r.env.Run(b, 0, "as", "allow", "tas."+hsstest.Realm, "--read", "0")
	db := r.env.Open(b)
	for _, name := range []ims.ProfileName{"business", "rare"} {
		_, err := db.Provisioning.PutProfile(b.Context(), hsstest.Actor, name, ims.ServiceProfile{}, nil)
		if err != nil {
			b.Fatal(err)
		}
	}
	r.provision(func(w io.Writer) error { return writeNamedSubscribers(w, size) })
	r.node = hsstest.Serve(b, r.env)

	r.loadUntil(bench.Register, `registration = 2`)
	r.loadUntil(bench.Attach, store.IsAttached)
	r.addRareSubscriber()
	if err := telemetry.New(db.Store).AddHistory(b.Context(), fullHistory(size)); err != nil {
		b.Fatal(err)
	}
	r.sql(`INSERT INTO audit (at, actor, action, subject, detail, identities)
		SELECT now() - interval '30 days' + key * interval '1 second', 'token:crm', 'subscription.put', id, 'created',
			ARRAY[id, 'sip:' || id]
		FROM subscription ORDER BY key`)
	r.sql(`VACUUM ANALYZE`)
	r.sql(`CHECKPOINT`)
	fmt.Println(r.sql(`SELECT format('%s registered, %s attached, %s events, %s in the history, %s audit records',
		count(*) FILTER (WHERE registration = 2), count(*) FILTER (WHERE ` + store.IsAttached + `),
		(SELECT count(*) FROM event), (SELECT count(*) FROM history), (SELECT count(*) FROM audit))
		FROM subscription_state`))
	return r
}

// writeNamedSubscribers writes the subscribers of `quintet bench`, with display names, references and two profiles.
func writeNamedSubscribers(to io.Writer, size int) error {
	const document = `{"reference": "Contract %08[1]d", "private_identities": [{"impi": "bench%08[1]d",` +
		`"digest": {"password": "bench-password"},` +
		`"aka": {"imsi": "0010199%08[1]d", "k": %[2]q, "opc": %[3]q, "amf": "8000"}}],` +
		`"implicit_sets": [{"public_identities": [` +
		`{"impu": "bench%08[1]d", "display_name": %[4]q, "service_profile": %[5]q},` +
		`{"impu": "tel:+999%08[1]d", "service_profile": %[5]q}]}]}` + "\n"
	names := []string{"Jörg Müller", "Amara Okafor", "Sofía García", "Иван Петров", "Priya Nair"}
	profiles := []string{"default", "default", "business"}
	w := bufio.NewWriter(to)
	for n := range size {
		_, err := fmt.Fprintf(w, document, n, hsstest.K, hsstest.OPc, names[n%len(names)], profiles[n%len(profiles)])
		if err != nil {
			return err
		}
	}
	return w.Flush()
}

// loadUntil sends a load, which picks subscribers at random, until presentShare of the states meet an SQL condition.
func (r *rig) loadUntil(load bench.Load, condition string) {
	enough := fmt.Sprintf(`SELECT avg((%s)::int) >= %g FROM subscription_state`, condition, presentShare)
	for r.sql(enough) != "t" {
		r.load(load, "--warmup", "0s")
	}
}

// addRareSubscriber adds the last subscriber in the order of ids, who has a name, a profile, an S-CSCF and an MME of
// her own.
func (r *rig) addRareSubscriber() {
	const imsi = "001010000000001"
	hsstest.Put(r.b, r.env.Open(r.b), fmt.Sprintf(`{"private_identities": [{"impi": "zoe",
			"digest": {"password": "secret", "username": "frontdesk"}, "aka": {"imsi": %q, "k": %q, "opc": %q}}],
		"implicit_sets": [{"public_identities": [
			{"impu": "zoe", "display_name": "Zoe Quartermain-Жукова", "service_profile": "rare"}]}]}`,
		imsi, hsstest.K, hsstest.OPc))
	r.node.Dial(simulator.Config{Host: "rare." + hsstest.Realm}).Register("zoe", ims.SchemeDigest)
	var config mme.Config
	config.Host = "rare-mme." + hsstest.Realm
	hsstest.DialMME(r.b, r.node.Diameter[0], config).Attach(imsi)
}

// fullHistory makes up the events. Half of them name an unknown identity, for which a page looks up the nearest one.
func fullHistory(size int) (events []telemetry.Event) {
	now := time.Now()
	for _, kind := range telemetry.HistoryKinds {
		for n := range keptOfEachKind {
			name := fmt.Sprintf("bench%08d", n%size)
			if n%10 == 0 {
				name = busySubscriber
			}
			event := telemetry.Event{
				At:           now.Add(-time.Duration(n) * time.Second),
				Kind:         kind,
				Command:      "MAR",
				Peer:         "scscf." + hsstest.Realm,
				IMPI:         hsstest.IMPI(name),
				IMPU:         hsstest.IMPU(name),
				Subscription: hsstest.IMPI(name),
				Code:         ims.AuthorizationRejected.Code(),
				Result:       ims.AuthorizationRejected.Name(),
				Reason:       refusalReason,
			}
			if n%2 == 1 {
				event.IMPI = name + "@example.com"
				event.IMPU = "sip:" + event.IMPI
				event.Subscription = ""
				event.Code = ims.UserUnknown.Code()
				event.Result = ims.UserUnknown.Name()
				event.Reason = "no subscriber has this identity"
			}
			events = append(events, event)
		}
	}
	return events
}
