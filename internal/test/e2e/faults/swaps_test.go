package faults

import (
	"fmt"
	"net/http"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// Each round has one subscriber, its line, whose SIM is swapped among a few cards. The cards come back, so their
// counters must be resumed. The last card always comes from stock, and the others come with their keys.
const (
	cardsPerLine = 3
	stockCard    = cardsPerLine - 1
)

// sim is one of the cards of a round's line.
type sim struct{ round, card int }

func (s sim) line() string { return fmt.Sprint("line", s.round) }
func (s sim) name() string { return fmt.Sprint("sim", s.round, "-", s.card) }
func (s sim) key() string  { return fmt.Sprintf("%016x%016x", s.round, s.card+1) }

// credential is the card as a private identity of a document, which is also the body of a swap.
func (s sim) credential() string {
	return fmt.Sprintf(`{"impi": %q, "aka": {"k": %q, "opc": %q}}`, hsstest.IMPI(s.name()), s.key(), hsstest.OPc)
}

// createLine counts as the first swap.
func (c *client) createLine(s sim) operation {
	document := fmt.Sprintf(`{"private_identities": [%s], "implicit_sets": [{"public_identities": [{"impu": %q}]}]}`,
		s.credential(), hsstest.IMPU(s.line()))
	o := operation{action: swapSIM, user: s.line(), sent: s.name()}
	return c.http(o, http.MethodPut, subscriptionPath(s.line()), document)
}

// swap is refused if the line has the card already, or if another client has just taken it from stock.
func (c *client) swap(s sim) operation {
	body := s.credential()
	if s.card == stockCard {
		stock := fmt.Sprint("stock", s.round)
		c.http(operation{action: stockSIM, user: stock}, http.MethodPut, subscriptionPath(stock),
			`{"private_identities": [`+body+`]}`, http.StatusConflict)
		body = fmt.Sprintf(`{"to": %q}`, hsstest.IMPI(stock))
	}
	return c.http(operation{action: swapSIM, user: s.line(), sent: s.name()},
		http.MethodPost, subscriptionPath(s.line())+"/swap-sim?wait=0", body,
		http.StatusUnprocessableEntity, http.StatusNotFound)
}

// challenge asks for a vector with which the card could register the line.
func (c *client) challenge(s sim) operation {
	key, _ := authvec.ParseSecret(s.key())
	variant, _ := authvec.ParseSecret(hsstest.OPc)
	holder := *c
	holder.card, _ = authvec.NewMilenage(key, variant, authvec.MilenageOptions{}) // Both have the right length.
	return holder.diameter(operation{action: challengeSIM, user: s.line(), sent: s.name()},
		simulator.MAR{IMPI: hsstest.IMPI(s.name()), IMPU: hsstest.IMPU(s.line()), Scheme: ims.SchemeAKA},
		map[ims.Result]outcome{ims.UserUnknown: refused, ims.IdentitiesDontMatch: refused})
}

// swapOrChallenge follows a swap with a challenge for each card, so that the old one is tried at once.
func (w worker) swapOrChallenge(c *client) operation {
	s := sim{int(w.round.Load()), w.IntN(cardsPerLine)}
	if w.IntN(3) > 0 {
		return c.challenge(s)
	}
	o := c.swap(s)
	if o.outcome == acknowledged {
		for s.card = range cardsPerLine {
			c.challenge(s)
		}
	}
	return o
}

// checkSwaps requires that a line's card gets vectors, and that its other cards get none.
func checkSwaps(h history) (violations []string) {
	swaps := h.byUser(swapSIM)
	for line, challenges := range h.byUser(challengeSIM) {
		for _, o := range challenges {
			installed := possibleValues(swaps[line], o)
			oldCardWorks := o.outcome == acknowledged && !installed[o.sent]
			newCardFails := o.outcome == refused && installed[o.sent] && len(installed) == 1
			if oldCardWorks || newCardFails {
				violations = append(violations, fmt.Sprintf("%v, but the line had one of %v", o, installed))
			}
		}
	}
	return violations
}
