package push

import (
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/store"
)

// JudgeAnswer judges the answer to the first try of a request.
func JudgeAnswer(request Request, answer *diameter.Message) store.Attempt {
	return judgeAnswer(&sentRequest{request: request, terms: &exchange.Terms{}}, answer, 0).attempt
}
