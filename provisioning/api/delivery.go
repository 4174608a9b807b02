package api

import (
	"context"
	"strconv"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/store"
)

const maxWait = time.Minute

// Waiting is the parameter of the routes that tell whether the S-CSCF heard of a change. It is exported
// because huma ignores embedded types that are not.
type Waiting struct {
	Wait string `query:"wait" default:"2s" doc:"How long to wait for the S-CSCF's answer, such as 500ms; at most 60s. A bare number is seconds"`

	patience time.Duration
}

// Resolve parses Wait. huma calls it before the handler, so a bad value is refused before anything is changed.
func (w *Waiting) Resolve(huma.Context) (faults []error) {
	w.patience, faults = parseWait(w.Wait)
	return faults
}

func parseWait(text string) (time.Duration, []error) {
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		text += "s"
	}
	wait, err := time.ParseDuration(text)
	if err != nil || wait < 0 || wait > maxWait {
		return 0, []error{
			&huma.ErrorDetail{Location: "query.wait", Message: "must be a time from 0s to 60s, such as 500ms or 5s"},
		}
	}
	return wait, nil
}

// delivery is the answer to a change that the S-CSCF may have to hear of.
type delivery struct {
	provisioning.PushReport
	Warnings []string `json:"warnings,omitempty"`
}

// awaitedInput is an input that embeds Waiting.
type awaitedInput[I any] interface {
	*I
	wait() time.Duration
}

func (w *Waiting) wait() time.Duration { return w.patience }

// addAwaited serves a route that makes a change and then waits for the S-CSCF.
func addAwaited[I any, P awaitedInput[I]](
	s *server,
	r route,
	change func(context.Context, *call, P) (*provisioning.Result, error),
) {
	add(s, r, func(ctx context.Context, c *call, in *I) (*answer[delivery], error) {
		result, err := change(ctx, c, in)
		if err != nil {
			return nil, err
		}
		return s.await(c, result, P(in).wait()), nil
	})
}

// await waits for the S-CSCF's answer. The wait may be longer than the deadline of the handler's context,
// so it uses the request's context.
func (s *server) await(c *call, result *provisioning.Result, patience time.Duration) *answer[delivery] {
	ctx := c.request.Context()
	outcome := s.service.Await(ctx, result, 0)
	if outcome.Outcome == store.Pending && patience > 0 {
		saveEarlyAnswer(s, c, c.describeDelivery(result, outcome))
		outcome = s.service.Await(ctx, result, patience)
	}
	return &answer[delivery]{c.describeDelivery(result, outcome)}
}

// describeDelivery tells of a change what the caller's role may know.
func (c *call) describeDelivery(result *provisioning.Result, outcome provisioning.Delivery) delivery {
	warnings := result.Warnings
	if !c.token.Role.Has(access.MayRead) {
		outcome.Detail = "" // The detail names the S-CSCF, which this role may not see.
	}
	if c.token.Role == access.Portal {
		warnings = nil // A warning may reveal something about the old password.
	}
	return delivery{outcome.Report(), warnings}
}
