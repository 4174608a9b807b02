package bench

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator/as"
)

// These loads use the node's codec, for the reason given in attach.go. The AVPs are from TS 29.329 6.3.
var (
	publicIdentity    = tgpp.VM(601, "Public-Identity", diameter.UTF8String)
	userIdentity      = tgpp.VM(700, "User-Identity", diameter.Grouped)
	shUserData        = tgpp.VM(702, "User-Data", diameter.OctetString)
	dataReference     = tgpp.VM(703, "Data-Reference", diameter.Enumerated)
	serviceIndication = tgpp.VM(704, "Service-Indication", diameter.OctetString)

	shPreamble = tgpp.Preamble(as.ApplicationID)
)

// asApplicationServer is Sh for a server that watches nothing, and so takes no request.
func asApplicationServer() diameter.Application {
	return diameter.Application{
		Name:             "Sh",
		ID:               as.ApplicationID,
		Vendor:           tgpp.Vendor,
		SupportedVendors: []uint32{tgpp.Vendor},
		Access:           diameter.Access{AdmitsDialled: true, Agents: diameter.AnyAgent()},
	}
}

// Each subscriber has one document. Its content follows from its owner and its version, so any reader can check
// every byte. A version counts the writes, as the sequence number does, but it never starts again.
const (
	service       = "quintet-bench"
	documentStart = `<bench xmlns="urn:quintet:bench" version="`
	// settingsPerDocument makes a document of 2 kB.
	settingsPerDocument = 40
)

var documentEnd = append(
	bytes.Repeat([]byte(`<setting name="forward" active="true">on</setting>`), settingsPerDocument), "</bench>"...)

type version uint64

// sequence returns the SequenceNumber, whose highest value is followed by 1 (TS 29.328 6.1.2.1).
func (v version) sequence() uint64 {
	if v == 0 {
		return 0
	}
	return uint64(v-1)%math.MaxUint16 + 1
}

// appendStart appends all of a document that comes before documentEnd.
func (v version) appendStart(to []byte, owner int) []byte {
	return fmt.Appendf(to, `%s%d" owner="%d">`, documentStart, v, owner)
}

var (
	readDocument = step{
		func(who subscriber, _ ims.ServerName) request { return udr(who) },
		[]ims.Result{ims.Success}, (*verifier).document,
	}
	// Users may pick the same subscriber at once, and then all but one of their PURs must be refused.
	writeDocument = step{
		func(who subscriber, _ ims.ServerName) request { return pur{who, who.version + 1} },
		[]ims.Result{ims.Success, as.OutOfSync, as.UpdateInProgress}, (*verifier).written,
	}
)

type udr subscriber

func (udr) Command() uint32 { return as.UserData }

func (r udr) Encode(b *diameter.Builder) {
	beginSh(b, subscriber(r))
	b.Text(serviceIndication, service)
}

type pur struct {
	who     subscriber
	version version
}

func (pur) Command() uint32 { return as.ProfileUpdate }

func (r pur) Encode(b *diameter.Builder) {
	const start = `<Sh-Data><RepositoryData><ServiceIndication>` + service + `</ServiceIndication>` +
		`<SequenceNumber>%d</SequenceNumber><ServiceData>`
	data := fmt.Appendf(nil, start, r.version.sequence())
	data = r.version.appendStart(data, r.who.line)
	data = append(data, documentEnd...)
	data = append(data, `</ServiceData></RepositoryData></Sh-Data>`...)
	beginSh(b, r.who)
	b.Bytes(shUserData, data)
}

func beginSh(b *diameter.Builder, who subscriber) {
	b.Raw(shPreamble)
	b.Group(userIdentity, func() { b.Text(publicIdentity, who.impu) })
	b.Uint32(dataReference, uint32(as.RepositoryData))
}

func (*verifier) document(who subscriber, answer diameter.AVPs, o *outcome) string {
	data, _ := answer.Find(shUserData)
	number, found := numberAfter(data.Data, documentStart)
	if !found {
		return "UDA without the document"
	}
	o.version = version(number)
	_, rest, _ := bytes.Cut(data.Data, o.version.appendStart(nil, who.line))
	if !bytes.HasPrefix(rest, documentEnd) {
		return "a document that was not written for that identity"
	}
	sequence, found := numberAfter(data.Data, "<SequenceNumber>")
	if !found || sequence != o.version.sequence() {
		return "wrong SequenceNumber"
	}
	return ""
}

func numberAfter(text []byte, marker string) (number uint64, found bool) {
	_, rest, _ := bytes.Cut(text, []byte(marker))
	length := len(rest) - len(bytes.TrimLeft(rest, "0123456789"))
	number, err := strconv.ParseUint(string(rest[:length]), 10, 64)
	return number, err == nil
}

// written notes which version a PUR has won. Like an SQN, none may be given out twice.
func (*verifier) written(who subscriber, answer diameter.AVPs, o *outcome) string {
	o.issued = issuedTo(who.line, authvec.SQN(who.version+1))
	o.hasIssued = tgpp.ResultOf(answer) == ims.Success
	return ""
}

// createDocuments gives a document to each subscriber who has none.
func (r *run) createDocuments(ctx context.Context) error {
	const writers = 256
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var taken atomic.Int64
	var group sync.WaitGroup
	for range writers {
		group.Go(func() {
			for n := int(taken.Add(1)); n <= r.Population.Size && ctx.Err() == nil; n = int(taken.Add(1)) {
				if err := r.createDocument(ctx, r.Population.subscriber(n-1)); err != nil {
					fail(err)
				}
			}
		})
	}
	group.Wait()
	return context.Cause(ctx)
}

// createDocument is also the part of tryOnce for Sh.
func (r *run) createDocument(ctx context.Context, who subscriber) error {
	answer, err := r.ask(ctx, udr(who))
	if err != nil {
		return err
	}
	data, _ := answer.Find(shUserData)
	if tgpp.ResultOf(answer.AVPs) == ims.Success && !bytes.Contains(data.Data, []byte("<ServiceData")) {
		answer, err = r.ask(ctx, pur{who: who})
		if err != nil {
			return err
		}
	}
	result := tgpp.ResultOf(answer.AVPs)
	if writeDocument.accepts(result) {
		return nil
	}
	refusal := fmt.Sprintf("the HSS answers %v for %s (%.300q)", result, who.impu, answer.Text(diameter.ErrorMessage))
	switch result {
	case as.CannotBeRead, as.CannotBeModified:
		refusal += fmt.Sprintf("; permit the load first, as with: quintet as allow %s --read 0 --write 0", r.Host)
	case ims.UserUnknown:
		refusal += "; provision the subscribers first, as with: quintet bench --print-subscribers | quintet import -"
	}
	return errors.New(refusal)
}
