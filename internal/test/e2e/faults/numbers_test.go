package faults

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// number is a round's phone number, which two subscribers pass back and forth.
type number string

func numberOf(round int) number { return number(fmt.Sprintf("+1555%07d", round)) }

func (n number) owners() []string {
	// The names have no digits, so that a search for the number does not find them.
	letters := strings.Map(func(digit rune) rune { return 'a' + digit - '0' }, string(n[1:]))
	return []string{"owner-a-" + letters, "owner-b-" + letters}
}

func (l *load) provisionNumber(c *client, n number) {
	for i, owner := range n.owners() {
		publics := fmt.Sprintf(`{"impu": %q}`, hsstest.IMPU(owner))
		if i == 0 {
			publics += fmt.Sprintf(`, {"impu": "tel:%s"}`, n)
		}
		document := fmt.Sprintf(`{"private_identities": [{"impi": %q, "trusted_node": true}],
			"implicit_sets": [{"public_identities": [%s]}]}`, hsstest.IMPI(owner), publics)
		l.must(func() operation { return c.subscription(create, http.MethodPut, owner, document) })
	}
	l.insist(func() operation { return c.moveNumber(n, n.owners()[1]) })
}

// moveNumber is refused if the subscriber has the number already.
func (c *client) moveNumber(n number, to string) operation {
	return c.http(operation{action: moveNumber, user: string(n), sent: to},
		http.MethodPost, "/v1/numbers/"+string(n)+"/move?wait=0", fmt.Sprintf(`{"to": %q}`, hsstest.IMPI(to)),
		http.StatusConflict)
}

// findOwners searches all subscribers for the number, and sees their names with spaces between them.
func (c *client) findOwners(n number) operation {
	return c.record(operation{action: findOwners, user: string(n), node: c.node}, func(o *operation) {
		var page struct {
			Items []struct {
				ID      string
				MSISDNs []number
			}
		}
		text := c.call(o, http.MethodGet, "/v1/subscriptions?q="+string(n[1:]), "")
		if o.outcome == acknowledged && json.Unmarshal([]byte(text), &page) != nil {
			o.outcome = improper
		}
		for _, item := range page.Items {
			// The documents are of one moment, but a search also lists who had the number just before that.
			if slices.Contains(item.MSISDNs, n) {
				o.seen = strings.TrimSpace(o.seen + " " + userOf(item.ID))
			}
		}
	})
}

// dial is refused if nobody has the number.
func (c *client) dial(n number) operation {
	return c.diameter(operation{action: dialNumber, user: string(n)}, simulator.LIR{IMPU: "tel:" + string(n)},
		map[ims.Result]outcome{ims.IdentityNotRegistered: acknowledged, ims.UserUnknown: refused})
}

func (w worker) moveOrFindNumber(c *client) operation {
	n := numberOf(int(w.round.Load()))
	switch w.IntN(4) {
	case 0:
		return c.moveNumber(n, n.owners()[w.IntN(2)])
	case 1:
		return c.findOwners(n)
	}
	return c.dial(n)
}

// checkOwners requires that a number always has exactly one owner, the one to whom it was moved last.
func checkOwners(h history) (violations []string) {
	moves := h.byUser(moveNumber)
	for n, reads := range h.byUser(findOwners, dialNumber) {
		for _, o := range reads {
			owners := possibleValues(moves[n], o)
			wrongOwners := o.action == findOwners && o.outcome == acknowledged && !owners[o.seen]
			if wrongOwners || o.outcome == refused {
				violations = append(violations, fmt.Sprintf("%v, but the owner was one of %v", o, owners))
			}
		}
	}
	return violations
}
