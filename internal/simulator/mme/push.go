package mme

import (
	"context"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator/client"
)

// Command is the kind of a Push.
type Command uint32

// The requests that an HSS sends.
const (
	CLR Command = diam.CancelLocation
	IDR Command = diam.InsertSubscriberData
	DSR Command = diam.DeleteSubscriberData
	RSR Command = diam.Reset
)

func (c Command) String() string {
	return map[Command]string{CLR: "CLR", IDR: "IDR", DSR: "DSR", RSR: "RSR"}[c]
}

// Cancellation is a Cancellation-Type (7.3.24).
type Cancellation int32

// The reasons for which an HSS cancels an MME.
const (
	MMEUpdate              Cancellation = 0
	SubscriptionWithdrawal Cancellation = 2
)

// ReattachRequired is a bit of CLR-Flags (7.3.152).
const ReattachRequired uint32 = 1 << 1

// Push is a request from the HSS. Fields that the message lacks are zero.
type Push struct {
	Command Command
	// Message has the raw AVPs.
	Message *diam.Message

	OriginHost      string `avp:"Origin-Host"`
	DestinationHost string `avp:"Destination-Host"`
	IMSI            string `avp:"User-Name"`

	Cancellation *Cancellation     `avp:"Cancellation-Type"`
	CLRFlags     uint32            `avp:"CLR-Flags"`
	Data         *SubscriptionData `avp:"Subscription-Data"`
	IDRFlags     uint32            `avp:"IDR-Flags"`
	DSRFlags     uint32            `avp:"DSR-Flags"`
	ContextIDs   []uint32          `avp:"Context-Identifier"`
	UserIDs      []string          `avp:"User-Id"`

	request *client.Request
}

// Reply is the answer to a Push. The zero value sends nothing, so that Push.Answer can answer later.
type Reply struct {
	Result ims.Result
	// TADS, if set, answers an IDR that asks for T-ADS data.
	TADS *TADS
	Edit Edit
}

// TADS is what an MME knows for the choice of the domain in which a call ends (5.2.2.1.2).
type TADS struct {
	VoiceOverPS  bool
	LastActivity time.Time
	RAT          RAT
}

func (t *TADS) avps() any {
	if t == nil {
		return nil
	}
	return &struct {
		VoiceOverPS  *int32    `avp:"IMS-Voice-Over-PS-Sessions-Supported"`
		LastActivity time.Time `avp:"Last-UE-Activity-Time"`
		RAT          RAT       `avp:"RAT-Type"`
	}{supported(&t.VoiceOverPS), t.LastActivity, t.RAT}
}

// Accept is the reply of an MME that did all that it was asked to.
func Accept(*Push) Reply { return Reply{Result: ims.Success} }

// Ignore is the reply of an MME that does not answer.
func Ignore(*Push) Reply { return Reply{} }

// Answer sends the reply.
func (p *Push) Answer(reply Reply) {
	if reply.Result == 0 {
		return
	}
	p.request.Answer(reply.Result, client.Body{AVPs: reply.TADS.avps(), Edit: reply.Edit})
}

// Pushes yields each request from the HSS in order of arrival. A push is queued before its answer is sent.
func (m *MME) Pushes() <-chan *Push { return m.pushes }

// Next waits for the next of Pushes.
func (m *MME) Next(ctx context.Context) (*Push, error) { return m.pushes.Next(ctx) }

func (m *MME) receive(request *client.Request) {
	push := &Push{Command: Command(request.Message.Header.CommandCode), Message: request.Message, request: request}
	if push.Command.String() == "" {
		push.Answer(Reply{Result: diam.CommandUnsupported})
		return
	}
	if err := request.Message.Unmarshal(push); err != nil {
		push.Answer(Reply{Result: ims.UnableToComply})
		return
	}
	reply := m.respond(push)
	m.pushes.Keep(push)
	push.Answer(reply)
}
