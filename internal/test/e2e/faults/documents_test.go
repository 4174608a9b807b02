package faults

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator/as"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// Each round has one repository document, which one application server reads and writes at every node. Two others
// watch it: the first from the start, and the second only once the writes have begun.

const service = "faults"

var (
	writerHost   = "writer." + hsstest.Realm
	watcherHosts = []string{"early." + hsstest.Realm, "late." + hsstest.Realm}
)

func documentUser(round int) string { return fmt.Sprint("document", round) }

// versionOf is a document's sequence number and content, or "" if it does not exist. No content is written twice.
func versionOf(d as.Document) string {
	if d.Content == nil {
		return ""
	}
	return fmt.Sprint(d.Sequence, " ", d.Text())
}

// sequenceOf returns -1 for a document that does not exist. No run lasts until the numbers start again.
func sequenceOf(version string) int {
	number, _, _ := strings.Cut(version, " ")
	sequence, err := strconv.Atoi(number)
	if err != nil {
		return -1
	}
	return sequence
}

// watch is one application server's interest in one user's document.
type watch struct{ host, user string }

func (r *rig) dialAS(n *node, host string) *as.Server {
	config := as.Config{Respond: func(push *as.Push) ims.Result {
		user := userOf(strings.TrimPrefix(push.User.IMPU, "sip:"))
		r.edit(func(h *history) {
			h.watched[watch{host, user}] = versionOf(push.Data.Document(service))
			h.pnrs++
		})
		r.onPNR.call(n)
		return ims.Success
	}}
	config.Host = host
	return hsstest.DialAS(r.t, r.addressOf(n), config).Server
}

func (l *load) provisionDocuments(c *client) {
	allow := func(host, permissions string) {
		l.must(func() operation {
			return c.http(operation{action: permit, user: host},
				http.MethodPut, "/v1/application-servers/"+host, permissions)
		})
	}
	allow(writerHost, `{"read": [0], "write": [0]}`)
	for _, host := range watcherHosts {
		allow(host, `{"read": [0], "notify": [0]}`)
	}
	for round := range l.rounds {
		user := documentUser(round)
		l.must(func() operation {
			return c.subscription(create, http.MethodPut, user, hsstest.DigestUser(user, "secret"))
		})
		l.must(func() operation { return l.editDocument(c, user) })
		l.must(func() operation { return c.watchDocument(0, user) })
	}
}

// sh sends a request, and returns the document of its answer too.
func (c *client) sh(o operation, server *as.Server, request as.Request) (_ operation, document as.Document) {
	o = c.ask(o, func(ctx context.Context, o *operation) error {
		answer, err := server.Do(ctx, request)
		if errors.Is(err, as.ErrMalformed) {
			o.outcome = improper
			o.detail = err.Error()
			return nil
		}
		if err != nil {
			return err
		}
		o.detail = answer.String()
		o.outcome = outcomeOf(answer.Result, map[ims.Result]outcome{as.OutOfSync: refused})
		document = answer.Data.Document(service)
		o.seen = versionOf(document)
		return nil
	})
	return o, document
}

func (c *client) readDocument(user string) (operation, as.Document) {
	udr := as.UDR{User: as.User{IMPU: hsstest.IMPU(user)}, Selection: as.Documents(service)}
	return c.sh(operation{action: readDocument, user: user}, c.writer, udr)
}

// editDocument reads a document, and writes its successor. That is refused if another client's write came between.
func (l *load) editDocument(c *client, user string) operation {
	o, old := c.readDocument(user)
	if o.outcome != acknowledged {
		return o
	}
	next := old.Changed("<" + l.unique("edit") + "/>")
	pur := as.PUR{User: as.User{IMPU: hsstest.IMPU(user)}, Documents: []as.Document{next}}
	o, _ = c.sh(operation{action: writeDocument, user: user, sent: versionOf(next)}, c.writer, pur)
	return o
}

// watchDocument begins or renews a watch. The watcher takes the document of an SNA only if it has none yet, so a
// renewal cannot make up for a lost PNR.
func (c *client) watchDocument(watcher int, user string) operation {
	snr := as.SNR{User: as.User{IMPU: hsstest.IMPU(user)}, Selection: as.Documents(service), SendData: true}
	o, _ := c.sh(operation{action: watchDocument, user: user}, c.watchers[watcher], snr)
	c.edit(func(h *history) {
		w := watch{watcherHosts[watcher], user}
		if _, has := h.watched[w]; !has && o.outcome == acknowledged {
			h.watched[w] = o.seen
		}
	})
	return o
}

func (w worker) editOrWatchDocument(c *client) operation {
	user := documentUser(int(w.round.Load()))
	if w.IntN(5) == 0 {
		return c.watchDocument(w.IntN(len(watcherHosts)), user)
	}
	return w.editDocument(c, user)
}

// checkDocuments requires that every UDA and SNA has the version that was written last, and that a PUR succeeds
// exactly if it has the next sequence number (TS 29.328 6.1.2.1).
//
// A PUR of unknown outcome is left out unless its version was seen. One that took effect always is: the next
// writer has read it, or else the last read does.
func checkDocuments(h history) []string {
	operations := h.byUser(readDocument, watchDocument, writeDocument)
	return linearize(operations, func(version string, o operation) (bool, string) {
		isNext := sequenceOf(o.sent) == sequenceOf(version)+1
		switch {
		case o.action != writeDocument:
			return o.seen == version, version
		case o.outcome == refused:
			return !isNext, version
		}
		return isNext, o.sent
	})
}

// checkWatchers relies on a last read of each document, made with the outbox empty.
func checkWatchers(h history) (violations []string) {
	reads := h.byUser(readDocument)
	for w, held := range h.watched {
		if len(reads[w.user]) == 0 {
			violations = append(violations, "the document of "+w.user+" was never read")
			continue
		}
		last := reads[w.user][len(reads[w.user])-1]
		if last.seen != held {
			violations = append(violations, fmt.Sprintf("%s holds %q after %v", w.host, held, last))
		}
	}
	return violations
}
