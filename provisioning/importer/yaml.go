package importer

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/quintet-hss/quintet/provisioning/internal/decode"
)

const (
	// yamlPiece is about how many bytes are parsed at once. An alias reaches no further.
	yamlPiece = 1 << 20
	// maxYAMLExpansion bounds a piece in bytes, with its aliases written out.
	maxYAMLExpansion = 32 << 20
)

var yamlKey = regexp.MustCompile(
	`(?m)(^|[\s{,])["']?(private_identities|service_profile|eps_profile)["']?\s*:(\s|\[|\{)|^[\s-]*impi: `)

func isYAML(s *source) bool { return yamlKey.MatchString(s.head) }

// readYAML reads our own documents: one, a list of them, or several of either between --- lines.
// The parser takes only whole documents, so a long file is cut into pieces between entries.
func readYAML(s *source) error {
	var piece bytes.Buffer
	start := 1
	// dash begins each entry of the document's list. fresh says that the document has had no content yet.
	dash := ""
	fresh := true
	l := s.lines()
	for l.next() {
		line := l.Text()
		content := strings.TrimLeft(line, " ")
		boundary := false
		switch {
		case strings.HasPrefix(line+" ", "--- "):
			dash = ""
			fresh = true
			boundary = true
		case trim(content) == "" || content[0] == '#' || line[0] == '%':
		case fresh:
			fresh = false
			if strings.HasPrefix(content+" ", "- ") {
				dash = line[:len(line)-len(content)] + "- "
			}
		default:
			boundary = dash != "" && strings.HasPrefix(line+" ", dash)
		}
		if boundary && piece.Len() >= yamlPiece {
			if err := s.readYAMLPiece(piece.Bytes(), start); err != nil {
				return err
			}
			piece.Reset()
			start = l.number
		}
		piece.WriteString(line + "\n")
		if piece.Len() > 2*yamlPiece {
			return l.place().remarkf("",
				"an entry is larger than the limit of %d bytes: begin each subscriber on a line of its own with - or ---, or use JSON",
				yamlPiece)
		}
	}
	if err := l.err(); err != nil {
		return err
	}
	return s.readYAMLPiece(piece.Bytes(), start)
}

func (s *source) readYAMLPiece(piece []byte, firstLine int) error {
	start := s.at(firstLine, 1)
	sizes := map[*yaml.Node]int{}
	total := 0
	stream := yaml.NewDecoder(bytes.NewReader(piece))
	for {
		var document yaml.Node
		err := stream.Decode(&document)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			fault := decode.YAMLError(piece, err)
			if firstLine > 1 && strings.Contains(fault.Problem, "alias") {
				fault.Problem += "; in a file of over 1 MiB, keep each anchor within the entry that uses it"
			}
			s.refuse(start, within(start, fault))
			return nil
		}
		entries := document.Content
		if entries[0].Kind == yaml.SequenceNode {
			entries = entries[0].Content
		} else if entries[0].ShortTag() == "!!null" {
			continue
		}
		for _, entry := range entries {
			row := inputRow{
				Place:   s.at(firstLine+entry.Line-1, 0),
				Size:    expandedSize(entry, sizes),
				Guessed: s.guessed(),
			}
			total += row.Size
			if total > maxYAMLExpansion {
				return row.remarkf("",
					"the aliases up to here stand for more than the limit of %d bytes: use fewer, or use JSON",
					maxYAMLExpansion)
			}
			if err := decode.YAMLNode(entry, &row.Entry); err != nil {
				s.refuse(row.Place, within(start, err))
			} else if err := s.add(row); err != nil {
				return err
			}
		}
	}
}

// expandedSize is about how long a node is with its aliases written out, or just over the limit.
// known has the sizes of the anchors so far.
func expandedSize(node *yaml.Node, known map[*yaml.Node]int) int {
	const tooLarge = maxYAMLExpansion + 1
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	if size, ok := known[node]; ok {
		return size
	}
	if node.Anchor != "" {
		known[node] = tooLarge // An anchor that contains an alias of itself would expand without end.
	}
	size := len(node.Value) + len(", ")
	for _, child := range node.Content {
		size = min(size+expandedSize(child, known), tooLarge)
	}
	if node.Anchor != "" {
		known[node] = size
	}
	return size
}
