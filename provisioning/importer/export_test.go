package importer

import (
	"context"

	"github.com/quintet-hss/quintet/internal/ims"
)

// The tests start nodes, whose console imports this package. So they are in a package of their own, and reach the
// limits and the reading of files through these names.

const (
	ByteOrderMark    = byteOrderMark
	ChunkRows        = chunkRows
	HeadSize         = headSize
	InTheClear       = inTheClear
	JoinPage         = joinPage
	MaxAliases       = maxAliases
	MaxAlike         = maxAlike
	MaxAORs          = maxAORs
	MaxAsteriskLine  = maxAsteriskLine
	MaxColumns       = maxColumns
	MaxLine          = maxLine
	MaxNamesakes     = maxNamesakes
	MaxPBXConfig     = maxPBXConfig
	MaxRemarks       = maxRemarks
	MaxSharedStrings = maxSharedStrings
	MaxWorkbook      = maxWorkbook
	MaxXMLDepth      = maxXMLDepth
	SameKey          = sameKey
)

var (
	HexOf        = hexOf
	IsBSON       = isBSON
	LineEnds     = lineEnds
	SameProfile  = sameProfile[*ims.EPSProfile]
	SQLStart     = sqlStart
	SRSRANHeader = srsRANProject.header
)

type InputRow = inputRow

func (r *Reader) SetMNCLength(length int) { r.mncLength = length }

func (r *Reader) ReadInto(ctx context.Context, to sink, stage stage, files []File) error {
	return r.read(ctx, to, stage, files)
}

func (r *Report) Refuse(place Place, err error) { r.Refused.add(place.remarkf("", "%v", err)) }
