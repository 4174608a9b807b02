package faults

import (
	"context"
	"encoding/json"
	"fmt"
	"hash/fnv"
	"net/http"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator/mme"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// Every card is challenged in both domains, and attaches. The cards of cardUser are deleted now and then, so each
// round also has one phone, whose attachment only ULRs and PURs change.
//
// A node's one MME link is that of an agent. Each ULR comes from a new MME behind it, so that no name is set twice.

func phoneUser(round int) string { return fmt.Sprint("phone", round) }

func imsiOf(user string) string {
	hash := fnv.New32a()
	_, _ = hash.Write([]byte(user)) // a hash takes all bytes
	return fmt.Sprintf("00101%010d", hash.Sum32())
}

func simDocument(user string) string { return hsstest.SIMUser(user, imsiOf(user)) }

// noVectorsNow is the transient failure of an AIR, AUTHENTICATION_DATA_UNAVAILABLE (TS 29.272 7.4.4.1).
var noVectorsNow = ims.ExperimentalResult(4181)

// s6a sends a request, and lets read complete the operation if it was acknowledged.
func (c *client) s6a(o operation, request mme.Request, read func(*operation, *mme.Answer)) operation {
	return c.ask(o, func(ctx context.Context, o *operation) error {
		answer, err := c.mme.Do(ctx, request)
		if err != nil {
			return err
		}
		o.detail = answer.String()
		o.outcome = outcomeOf(answer.Result, map[ims.Result]outcome{ims.UserUnknown: refused, noVectorsNow: unknown})
		if o.outcome == acknowledged {
			read(o, answer)
		}
		return nil
	})
}

func from(host string) mme.Edit {
	return func(message *diam.Message) {
		for _, a := range message.AVP {
			if a.Code == avp.OriginHost {
				*a = *diam.NewAVP(a.Code, a.Flags, 0, datatype.DiameterIdentity(host))
			}
		}
	}
}

func (c *client) fetchLTEVectors(user string, n int) operation {
	air := mme.AIR{IMSI: imsiOf(user), Vectors: uint32(n)}
	return c.s6a(operation{action: fetchLTEVectors, user: user}, air, func(o *operation, aia *mme.Answer) {
		if len(aia.Vectors) == 0 {
			o.outcome = improper
		}
		for _, vector := range aia.Vectors {
			sqn, _, genuine := authvec.OpenAUTN(c.card, vector.RAND, vector.AUTN)
			o.sqns = append(o.sqns, sqn)
			if !genuine {
				o.outcome = improper
			}
		}
	})
}

func (c *client) attach(user, host string) operation {
	ulr := mme.ULR{IMSI: imsiOf(user), Edit: from(host)}
	return c.s6a(operation{action: attach, user: user, sent: host}, ulr, func(o *operation, ula *mme.Answer) {
		if ula.Data == nil {
			o.outcome = improper
		}
	})
}

// purge counts as refused if the card has left that MME. Such a PUR succeeds, but its answer does not tell the MME
// to freeze the phone's temporary identity (TS 29.272 5.2.1.3.3).
func (c *client) purge(user, host string) operation {
	pur := mme.PUR{IMSI: imsiOf(user), Edit: from(host)}
	return c.s6a(operation{action: purge, user: user, sent: host}, pur, func(o *operation, pua *mme.Answer) {
		if pua.PUAFlags == nil || *pua.PUAFlags == 0 {
			o.outcome = refused
		}
	})
}

// findMME uses the API, since S6a has no way to ask where a phone is.
func (c *client) findMME(user string) operation {
	return c.record(operation{action: findMME, user: user, node: c.node}, func(o *operation) {
		var document struct{ EPS struct{ MME string } }
		text := c.call(o, http.MethodGet, subscriptionPath(user), "")
		if o.outcome == acknowledged && json.Unmarshal([]byte(text), &document) != nil {
			o.outcome = improper
		}
		o.seen = document.EPS.MME
	})
}

func (l *load) newMME() string { return l.unique("mme") + "." + hsstest.Realm }

// authenticateOnLTE is worker.authenticate in the other domain. Some cards go on to attach.
func (w worker) authenticateOnLTE(c *client) operation {
	user := cardUser(w.IntN(cards))
	o := c.fetchLTEVectors(user, 1+w.IntN(3))
	if o.outcome == acknowledged && w.IntN(4) == 0 {
		return c.attach(user, w.newMME())
	}
	return o
}

// roam purges the round's phone, or attaches it at a new MME and then challenges it for IMS.
func (w worker) roam(c *client) operation {
	user := phoneUser(int(w.round.Load()))
	found := c.findMME(user)
	if found.seen != "" && w.IntN(2) == 0 {
		return c.purge(user, found.seen)
	}
	c.fetchLTEVectors(user, 1)
	c.attach(user, w.newMME())
	return c.fetchVectors(user, 1)
}

// checkAttachments requires that a phone is at the MME of its last ULR, unless that MME has purged it since.
func checkAttachments(h history) []string {
	return linearize(h.byUser(attach, purge, findMME), func(holder string, o operation) (bool, string) {
		switch {
		case o.outcome == refused:
			return true, holder
		case o.action == findMME:
			return o.seen == holder, holder
		case o.action == attach:
			return true, o.sent
		case holder == o.sent:
			return true, ""
		}
		return holder == "" || o.outcome == unknown, holder
	})
}
