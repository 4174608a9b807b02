package sh_test

import (
	"testing"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/sh"
	"github.com/quintet-hss/quintet/diameter/tgpp"
)

func TestSessionPriorityRaisesAUDR(t *testing.T) {
	classify := sh.HSS().Classify
	request := &diameter.Request{Message: diameter.Message{Command: 306}}
	if claim := classify(request); claim.Class != diameter.Ordinary {
		t.Errorf("without Session-Priority the claim is %+v", claim)
	}
	var b diameter.Builder
	b.Uint32(tgpp.SessionPriority, 3)
	request.AVPs = b.AVPs()
	if claim := classify(request); claim.Class != diameter.Priority || claim.Level != 3 {
		t.Errorf("with PRIORITY-3 the claim is %+v", claim)
	}
}
