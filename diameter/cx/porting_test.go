package cx_test

import (
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/store"
)

func TestAPortedNumberEndsOnlyItsPreviousOwnersRegistration(t *testing.T) {
	const number = "tel:+15550111"
	h := start(t, "QUINTET_PUSH_TIMEOUT", "200ms")
	h.Put(user(alice, password, sets(impu(sipAlice)+","+impu(number))))
	h.Put(user(bob, password, sets(impu(sipBob))))
	silent := h.connect()
	silent.register(alice, number)

	removal := h.Put(user(alice, password, sets(impu(sipAlice))))
	promise := h.Provisioning.Await(t.Context(), removal, 0).Report().PushDetail
	if !strings.Contains(promise, "a de-registration (RTR) follows") {
		t.Errorf("the report does not announce the RTR: %s", promise)
	}
	h.Put(user(bob, password, sets(impu(sipBob)+","+impu(number))))
	silent.register(bob, number)

	h.await(removal, store.Unanswered)
	request := silent.receive(silent.requests)
	for request.command == ppr {
		request = silent.receive(silent.requests)
	}
	avps{request.first(1), request.first(601), request.first(615)}.are(t, m(1, alice), vm(601, sipAlice), reason(2))
	silent.answer(request, "R2001")
	h.drain()
	silent.lir("E5003", sipAlice)
	silent.lir("R2001", number)

	report := h.Provisioning.Await(t.Context(), removal, hsstest.Patience).Report()
	if report.Push != store.Rejected || report.PushOutcome != store.Unanswered {
		t.Errorf("the report is %+v", report)
	}
}
