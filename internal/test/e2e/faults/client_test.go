package faults

import (
	"cmp"
	"context"
	"crypto/md5"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/simulator/as"
	"github.com/quintet-hss/quintet/internal/simulator/mme"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// ha1 follows RFC 7616 3.4.2.
func ha1(user, password string) string {
	return fmt.Sprintf("%x", md5.Sum([]byte(hsstest.IMPI(user)+":"+hsstest.Realm+":"+password)))
}

func ha1In(content simulator.Content) string { return fmt.Sprintf("%x", content.Digest.MD5.Reveal()) }

// client makes and records requests at one node. It never tries one again.
type client struct {
	*recorder
	node  int
	cscf  *simulator.CSCF
	mme   *mme.MME
	url   string
	token string
	card  authvec.Algorithm
	// writer and watchers are application servers, the latter in the order of watcherHosts.
	writer   *as.Server
	watchers []*as.Server
	// patience is how long it waits for an answer.
	patience time.Duration
}

// ask records a Diameter request. If send fails, no answer came.
func (c *client) ask(o operation, send func(context.Context, *operation) error) operation {
	o.node = c.node
	return c.record(o, func(o *operation) {
		ctx, cancel := context.WithTimeout(context.Background(), c.patience)
		defer cancel()
		if err := send(ctx, o); err != nil {
			o.outcome = unknown
			o.detail = err.Error()
		}
	})
}

// outcomeOf reads a result. meanings says what a request's results mean, besides success and failure.
func outcomeOf(result ims.Result, meanings map[ims.Result]outcome) outcome {
	switch result {
	case ims.Success:
		return acknowledged
	case ims.UnableToComply, diam.TooBusy:
		return unknown
	}
	return cmp.Or(meanings[result], improper)
}

// diameter sends a request of Cx.
func (c *client) diameter(o operation, request simulator.Request, meanings map[ims.Result]outcome) operation {
	return c.ask(o, func(ctx context.Context, o *operation) error {
		answer, err := c.cscf.Do(ctx, request)
		if err != nil {
			return err
		}
		o.detail = answer.String()
		o.outcome = outcomeOf(answer.Result, meanings)
		c.read(o, answer)
		return nil
	})
}

func (c *client) read(o *operation, answer *simulator.Answer) {
	o.seen = string(answer.ServerName)
	if answer.Digest != nil {
		o.seen = ha1In(answer.Content)
	}
	for _, vector := range answer.Vectors {
		sqn, _, genuine := authvec.OpenAUTN(c.card, vector.RAND, vector.AUTN)
		o.sqns = append(o.sqns, sqn)
		if !genuine {
			o.outcome = improper
		}
	}
	if slices.Contains(vectorActions, o.action) && (o.outcome == acknowledged) != (len(o.sqns) > 0) {
		o.outcome = improper
	}
}

func (c *client) fetchVectors(user string, n int) operation {
	return c.diameter(operation{action: fetchVectors, user: user},
		simulator.MAR{IMPI: hsstest.IMPI(user), IMPU: hsstest.IMPU(user), Scheme: ims.SchemeAKA, Vectors: uint32(n)},
		map[ims.Result]outcome{ims.UserUnknown: refused})
}

func (c *client) readPassword(user string) operation {
	return c.diameter(operation{action: readPassword, user: user},
		simulator.MAR{IMPI: hsstest.IMPI(user), IMPU: hsstest.IMPU(user), Scheme: ims.SchemeDigest}, nil)
}

// assign sends a SAR in the name of an S-CSCF.
func (c *client) assign(a action, user, name string) operation {
	types := map[action]ims.AssignmentType{register: ims.Registration, deregister: ims.UserDeregistration}
	request := simulator.SAR{
		IMPI:       hsstest.IMPI(user),
		IMPU:       hsstest.IMPU(user),
		Type:       types[a],
		ServerName: ims.ServerName(name),
	}
	return c.diameter(operation{action: a, user: user, sent: name}, request,
		map[ims.Result]outcome{ims.IdentityAlreadyRegistered: refused})
}

func (c *client) locate(user string) operation {
	return c.diameter(operation{action: locate, user: user}, simulator.LIR{IMPU: hsstest.IMPU(user)},
		map[ims.Result]outcome{ims.IdentityNotRegistered: acknowledged})
}

// send makes an HTTP request. The status is 0 if no whole answer came.
func (c *client) send(method, path, body string) (status int, text string) {
	request, err := http.NewRequest(method, c.url+path, strings.NewReader(body))
	if err != nil {
		return 0, err.Error()
	}
	request.Header.Set("Authorization", "Bearer "+c.token)
	response, err := (&http.Client{Timeout: c.patience}).Do(request)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err != nil {
		return 0, err.Error()
	}
	return response.StatusCode, string(answer)
}

// http records a request. refusals are the statuses that are a definite no.
func (c *client) http(o operation, method, path, body string, refusals ...int) operation {
	o.node = c.node
	return c.record(o, func(o *operation) { c.call(o, method, path, body, refusals...) })
}

// call makes a request, fills in the outcome, and returns the body of the answer.
func (c *client) call(o *operation, method, path, body string, refusals ...int) string {
	status, text := c.send(method, path, body)
	o.detail = fmt.Sprintf("%d %.200s", status, text)
	switch {
	case status == http.StatusOK, status == http.StatusCreated, status == http.StatusNoContent:
		o.outcome = acknowledged
		o.detail = ""
	case status == 0, status == http.StatusServiceUnavailable:
		o.outcome = unknown
	case slices.Contains(refusals, status):
		o.outcome = refused
	default:
		o.outcome = improper
	}
	return text
}

// The id of a user's subscription is the user's IMPI.
func subscriptionPath(user string) string { return "/v1/subscriptions/" + hsstest.IMPI(user) }
func userOf(id string) string             { return strings.TrimSuffix(id, "@"+hsstest.Realm) }

func (c *client) subscription(a action, method, user, document string) operation {
	o := operation{action: a, user: user}
	if method == http.MethodPut {
		return c.http(o, method, subscriptionPath(user), document)
	}
	return c.http(o, method, subscriptionPath(user), document, http.StatusNotFound)
}

func (c *client) changePassword(user, password string) operation {
	return c.http(operation{action: setPassword, user: user, sent: ha1(user, password)},
		http.MethodPost, "/v1/private-identities/"+hsstest.IMPI(user)+"/password?wait=0",
		fmt.Sprintf(`{"password": %q}`, password))
}

func (c *client) putPassword(user, password string) operation {
	return c.http(operation{action: setPassword, user: user, sent: ha1(user, password)},
		http.MethodPut, subscriptionPath(user), hsstest.DigestUser(user, password))
}
