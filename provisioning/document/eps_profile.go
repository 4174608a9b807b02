package document

import (
	"slices"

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

// EPSProfileYAML returns a profile as people edit it. Without its name and context identifiers, the text can be put
// under another name, and an APN in it copied.
func EPSProfileYAML(profile *ims.EPSProfile) ([]byte, error) {
	template := *profile
	template.Name = ""
	template.APNs = slices.Clone(profile.APNs)
	for i := range template.APNs {
		template.APNs[i].ContextID = 0
	}
	return ProfileYAML(&template)
}
