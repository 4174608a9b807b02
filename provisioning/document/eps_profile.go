package document

import (
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/internal/decode"
)

// ParseEPSProfile reads an EPS profile from YAML or JSON, in any encoding that people save. It fails with a
// *decode.Error.
func ParseEPSProfile(data []byte) (*ims.EPSProfile, error) {
	// A valid profile has only ASCII outside its comments, so a guess at the encoding needs no warning.
	text, _, err := profileText(data)
	if err != nil {
		return nil, err
	}
	profile := &ims.EPSProfile{}
	if jsonStart.Match(text) {
		return profile, decode.JSON(text, profile)
	}
	return profile, decode.YAML(text, profile)
}
