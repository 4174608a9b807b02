package cx

import (
	"slices"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
)

// ppr is Push-Profile (6.1.13, 6.1.14).
type ppr struct {
	push ims.Push
	// unknown lists the IMPIs under which the S-CSCF has refused this push.
	unknown []ims.IMPI
}

func (p ppr) begin(sub *ims.Subscription, env ims.Env) (*outgoing, error) {
	request, err := sub.BuildPPR(env, p.push, p.unknown)
	if request == nil {
		return nil, err
	}
	return &outgoing{
		command: PushProfile,
		to:      request.To,
		event:   Event{Private: string(request.UserName), Detail: string(p.push.Topic)},
		encode: func(b *diameter.Builder) {
			b.Text(userName, string(request.UserName))
			if request.Features != 0 {
				AddFeatures(b, requiredFeatures, request.Features)
			}
			addProfile(b, request.UserData, request.Charging, request.WebRTC)
			if request.Digest != nil {
				addDigest(b, request.Digest)
			}
		},
		end: func(sub *ims.Subscription, env ims.Env, answer *diameter.Message) notice {
			var ppa ims.PPA
			if answer != nil {
				ppa.Result = ResultOf(answer.AVPs)
				ppa.Features, _ = commonFeatures(answer.AVPs)
			}
			switch again := sub.EndPPR(env, p.push, request, ppa); {
			case !again:
				return nil
			case ppa.Result == ims.UserUnknown:
				return ppr{p.push, append(slices.Clone(p.unknown), request.UserName)}
			}
			return p
		},
	}, nil
}
