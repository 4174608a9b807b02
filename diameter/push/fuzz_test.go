package push_test

import (
	"testing"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/cx"
	"github.com/quintet-hss/quintet/diameter/push"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// FuzzJudgeAnswer answers an RTR with AVPs that nothing has validated. Every outcome but Delivered must
// come with an explanation that the database can store.
func FuzzJudgeAnswer(f *testing.F) {
	const host = "scscf.ims.test"
	termination := &ims.Termination{IMPIs: []ims.IMPI{"alice@ims.test"}, IMPU: "sip:alice@ims.test"}
	notice := cx.Application{}.Notice(ims.Notification{To: ims.SCSCF{Host: host}, Termination: termination})
	request, err := notice.Build(nil, ims.Env{})
	if request == nil {
		f.Fatalf("no RTR was built: %v", err)
	}
	for _, result := range []ims.Result{ims.Success, ims.IdentityNotRegistered} {
		var b diameter.Builder
		b.Text(diameter.OriginHost, host)
		tgpp.AddResult(&b, result)
		b.Text(diameter.ErrorMessage, "no\x00room\xff")
		f.Add([]byte(b.AVPs()))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		attempt := push.JudgeAnswer(request, &diameter.Message{AVPs: body})
		explained := ims.CheckText(attempt.Detail, 4096) == nil
		if explained == (attempt.Outcome == store.Delivered) {
			t.Errorf("got %+v", attempt)
		}
	})
}
