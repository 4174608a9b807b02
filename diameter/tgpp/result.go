package tgpp

import (
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
)

// AddResult adds a Result-Code or an Experimental-Result.
func AddResult(b *diameter.Builder, result ims.Result) {
	if !result.IsExperimental() {
		b.Uint32(diameter.ResultCode, result.Code())
		return
	}
	b.Group(diameter.ExperimentalResult, func() {
		b.Uint32(diameter.VendorID, Vendor)
		b.Uint32(diameter.ExperimentalResultCode, result.Code())
	})
}

// ResultOf reads the result of an answer. An answer without one counts as UNABLE_TO_COMPLY.
func ResultOf(answer diameter.AVPs) ims.Result {
	result, ok := readResult(answer)
	if !ok {
		return ims.UnableToComply
	}
	return result
}

// HasResult reports whether an answer has a result that can be read.
func HasResult(answer diameter.AVPs) bool {
	_, ok := readResult(answer)
	return ok
}

func readResult(answer diameter.AVPs) (ims.Result, bool) {
	// ims.Result marks experimental results with its top bit. A Result-Code with that bit set is
	// ignored, or it would pass for one of them.
	result := ims.Result(Number(answer, diameter.ResultCode))
	if result != 0 && !result.IsExperimental() {
		return result, true
	}
	if code, ok := answer.Group(diameter.ExperimentalResult).Uint32(diameter.ExperimentalResultCode); ok {
		return ims.ExperimentalResult(code), true
	}
	return 0, false
}
