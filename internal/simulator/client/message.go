package client

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
)

// noStateMaintained is the Auth-Session-State of all the applications of an HSS.
const noStateMaintained = 1

// Body is the part of a message that its application defines.
type Body struct {
	// AVPs is nil, or points to a struct whose fields have go-diameter's `avp` tags.
	AVPs any
	// Edit may change the finished message, so that a test can send a bad one. It may be nil.
	Edit func(*diam.Message)
}

// Features is one Supported-Features AVP (TS 29.229 6.3.29).
type Features struct {
	Vendor uint32 `avp:"Vendor-Id"`
	ListID uint32 `avp:"Feature-List-ID"`
	List   uint32 `avp:"Feature-List"`
}

// preamble is how every message of 3GPP's applications begins.
type preamble struct {
	SessionID    string        `avp:"Session-Id"`
	Application  applicationID `avp:"Vendor-Specific-Application-Id"`
	SessionState int32         `avp:"Auth-Session-State"`
	origin
}

type destination struct {
	Host  string `avp:"Destination-Host,omitempty"`
	Realm string `avp:"Destination-Realm"`
}

type outcome struct {
	Code         uint32              `avp:"Result-Code,omitempty"`
	Experimental *experimentalResult `avp:"Experimental-Result"`
}

type experimentalResult struct {
	Vendor uint32 `avp:"Vendor-Id"`
	Code   uint32 `avp:"Experimental-Result-Code"`
}

func outcomeOf(result ims.Result) *outcome {
	if result.IsExperimental() {
		return &outcome{Experimental: &experimentalResult{Vendor3GPP, result.Code()}}
	}
	return &outcome{Code: result.Code()}
}

func (o outcome) result() ims.Result {
	if o.Experimental != nil {
		return ims.ExperimentalResult(o.Experimental.Code)
	}
	return ims.Result(o.Code)
}

func (c *Client) preamble(sessionID string) *preamble {
	return &preamble{sessionID, c.applicationID(), noStateMaintained, c.origin()}
}

func (c *Client) newRequest(command uint32, host, realm string, body Body) (*diam.Message, error) {
	request := diam.NewRequest(command, c.application.ID, c.application.Dictionary)
	request.Header.CommandFlags |= diam.ProxiableFlag
	sessionID := fmt.Sprintf("%s;%d;%d", c.Host, time.Now().Unix(), rand.Uint32())
	return request, fill(request, body, c.preamble(sessionID), &destination{host, realm})
}

// newAnswer returns an answer without AVPs.
func newAnswer(request *diam.Message, resultCode uint32) *diam.Message {
	answer := request.Answer(0)
	// go-diameter replaces an identifier of 0 by a random one.
	answer.Header.HopByHopID = request.Header.HopByHopID
	answer.Header.EndToEndID = request.Header.EndToEndID
	isProtocolError := resultCode/1000 == 3 // RFC 6733 7.1.3
	if isProtocolError {
		answer.Header.CommandFlags |= diam.ErrorFlag
	}
	return answer
}

// fill gives a message the AVPs of the structs in head, and then those of body.
func fill(message *diam.Message, body Body, head ...any) error {
	if body.AVPs != nil {
		head = append(head, body.AVPs)
	}
	var avps []*diam.AVP
	for _, part := range head {
		if err := message.Marshal(part); err != nil { // this replaces the message's AVPs
			return err
		}
		avps = append(avps, message.AVP...)
	}
	message.AVP = avps
	if body.Edit != nil {
		body.Edit(message)
	}
	message.Header.MessageLength = uint32(message.Len())
	return nil
}

// Answer is what the answers of all applications have. Message.Unmarshal reads the rest.
type Answer struct {
	Message *diam.Message
	// Link is the connection that the answer came on.
	Link *Link

	Result        ims.Result
	ErrorMessage  string
	OriginHost    string
	RedirectHosts []string
	// Redirected lists the addresses to which Call was redirected. The last one gave this answer.
	Redirected []diameter.Address
}

// String is the result, and the Error-Message if there is one.
func (a *Answer) String() string {
	if a.ErrorMessage == "" {
		return a.Result.String()
	}
	return fmt.Sprintf("%s: %s", a.Result, a.ErrorMessage)
}

func decodeAnswer(link *Link, message *diam.Message) (*Answer, error) {
	var avps struct {
		outcome
		OriginHost    string   `avp:"Origin-Host"`
		ErrorMessage  string   `avp:"Error-Message"`
		RedirectHosts []string `avp:"Redirect-Host"`
	}
	if err := message.Unmarshal(&avps); err != nil {
		return nil, err
	}
	if avps.result() == 0 {
		return nil, fmt.Errorf("the answer from %s has no result", cmp.Or(avps.OriginHost, link.Host))
	}
	return &Answer{
		Message:       message,
		Link:          link,
		Result:        avps.result(),
		ErrorMessage:  avps.ErrorMessage,
		OriginHost:    avps.OriginHost,
		RedirectHosts: avps.RedirectHosts,
	}, nil
}

// Request is a request from the peer. Message.Unmarshal reads it.
type Request struct {
	Message *diam.Message
	// Link is the connection that the request came on.
	Link *Link
}

// Answer sends the answer, which begins with the AVPs that all of 3GPP's answers have. If the answer cannot be
// built or sent, the connection ends, and Link.Err says why.
func (r *Request) Answer(result ims.Result, body Body) {
	var request struct {
		SessionID string `avp:"Session-Id"`
	}
	var proxies struct {
		Infos []*diam.AVP `avp:"Proxy-Info"` // RFC 6733 6.2
	}
	err := cmp.Or(r.Message.Unmarshal(&request), r.Message.Unmarshal(&proxies))
	outcome := outcomeOf(result)
	answer := newAnswer(r.Message, outcome.Code)
	if err == nil {
		err = fill(answer, body, r.Link.client.preamble(request.SessionID), outcome, &proxies)
	}
	if err != nil {
		r.Link.end(err)
		return
	}
	r.Link.send(answer)
}
