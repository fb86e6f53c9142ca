// Reads VTK's XML formats.
#include <levee/readers/meshes/vtk_grid.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/text.h>

#include <levee/input/text/memory.h>
#include <pugixml.hpp>

namespace levee::mesh
{
namespace
{
/// The bytes of a binary array: raw, or in base64 pieces that may each end in padding.
class ByteSource
{
public:
  ByteSource(std::string_view data, bool is_raw, const Scanner &errors)
      : data_(data), is_raw_(is_raw), errors_(errors)
  {
  }

  std::string take(double count)
  {
    if (!(count <= static_cast<double>(data_.size() + decoded_.size())))
      errors_.fail_cut_short();
    const auto n = static_cast<std::size_t>(count);
    if (is_raw_) {
      decoded_ = data_.substr(0, n);
      data_.remove_prefix(n);
    }
    while (decoded_.size() < n)
      decode_group();
    std::string bytes = decoded_.substr(0, n);
    decoded_.erase(0, n);
    return bytes;
  }

private:
  void decode_group()
  {
    constexpr std::string_view digits =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/=";
    std::uint32_t bits = 0;
    int n_bytes = 3;
    for (int n_digits = 0; n_digits < 4; data_.remove_prefix(1)) {
      if (data_.empty())
        errors_.fail_cut_short();
      if (const std::size_t digit = digits.find(data_[0]); digit != std::string_view::npos) {
        bits = bits << 6U | static_cast<std::uint32_t>(digit % 64);
        n_bytes -= digit == 64 ? 1 : 0;
        ++n_digits;
      }
    }
    for (int k = 0; k < n_bytes; ++k)
      decoded_ += static_cast<char>(bits >> (16U - 8U * k));
  }

  std::string_view data_;
  bool is_raw_;
  const Scanner &errors_;
  std::string decoded_;
};

class VtuReader
{
public:
  VtuReader(std::string_view bytes, FileMesh &mesh) : errors_({}, mesh), mesh_(mesh)
  {
    errors_.forget_line();
    // Appended raw data are not XML, so the document is closed ahead of them.
    const std::size_t tag = bytes.find("<AppendedData");
    xml_ = input::normalize_text(bytes.substr(0, tag));
    if (tag != std::string_view::npos) {
      const std::size_t start = bytes.find('_', tag);
      if (start == std::string_view::npos)
        errors_.fail_cut_short();
      is_appended_raw_ = bytes.substr(tag, start - tag).find("raw") != std::string_view::npos;
      appended_ = bytes.substr(start + 1);
      xml_ += "</VTKFile>";
    }
  }

  void read()
  {
    pugi::xml_document document;
    if (const auto result = document.load_buffer(xml_.data(), xml_.size(), pugi::parse_default,
                                                 pugi::encoding_utf8);
        !result) {
      const auto end = xml_.begin() + std::min(result.offset, std::ssize(xml_));
      throw InputError(mesh_.place(1 + static_cast<int>(std::count(xml_.begin(), end, '\n'))),
                       cat("The XML is cut short or damaged (", result.description(),
                           "). Export the file again."));
    }
    const pugi::xml_node root = document.child("VTKFile");
    pugi::xml_node data_set;
    for (const char *kind :
         {"UnstructuredGrid", "PolyData", "StructuredGrid", "RectilinearGrid", "ImageData"})
      data_set = data_set ? data_set : root.child(kind);
    if (!data_set)
      errors_.fail("The file holds no UnstructuredGrid, nor a structured one. Save the data as one "
                   ".vtu file.");
    is_big_endian_ = fold(root.attribute("byte_order").value()) == "bigendian";
    header_ = {BinaryType::unsigned_integer,
               fold(root.attribute("header_type").value()) == "uint64" ? 8U : 4U, is_big_endian_};
    compressor_ = root.attribute("compressor").value();
    for (const pugi::xml_node piece : data_set.children("Piece"))
      read_piece(piece).add_to(mesh_);
  }

private:
  VtkGrid read_piece(const pugi::xml_node &piece) const
  {
    VtkGrid grid;
    for (const pugi::xml_node data : piece.child("PointData").children("DataArray"))
      grid.point_data[data.attribute("Name").value()] = data_array(data);
    for (const pugi::xml_node data : piece.child("CellData").children("DataArray"))
      grid.cell_data[data.attribute("Name").value()] = data_array(data);
    grid.coordinates = array(piece.child("Points").child("DataArray"));
    piece.attribute("Extent") ? read_lattice(piece, grid) : read_cells(piece, grid);
    return grid;
  }

  std::vector<double> numbers_of(const pugi::xml_attribute &attribute,
                                 std::vector<double> defaults) const
  {
    Scanner in(attribute.value(), mesh_);
    in.forget_line();
    for (double &value : defaults)
      value = attribute ? in.number() : value;
    return defaults;
  }

  void read_lattice(const pugi::xml_node &piece, VtkGrid &grid) const
  {
    const std::vector<double> extent =
        numbers_of(piece.attribute("Extent"), std::vector<double>(6));
    const VtkLattice lattice{
        {extent[1] - extent[0] + 1, extent[3] - extent[2] + 1, extent[5] - extent[4] + 1}};
    if (std::ranges::min(lattice.counts) <= 0) // a rank had nothing to write
      return;
    lattice.check(mesh_);
    std::array<std::vector<double>, 3> positions;
    pugi::xml_node axis = piece.child("Coordinates").child("DataArray");
    for (int d = 0; d < 3; ++d, axis = axis.next_sibling("DataArray"))
      positions[d] = array(axis);
    lattice.add_points(positions, grid);
    if (const pugi::xml_node image = piece.parent();
        image.name() == std::string_view("ImageData")) {
      const auto origin = numbers_of(image.attribute("Origin"), {0, 0, 0}),
                 spacing = numbers_of(image.attribute("Spacing"), {1, 1, 1}),
                 turn = numbers_of(image.attribute("Direction"), {1, 0, 0, 0, 1, 0, 0, 0, 1});
      for (int d = 0; d < 3; ++d)
        positions[d] = lattice.even_positions(d, spacing[d] * extent[2UL * d], spacing[d]);
      lattice.add_points(positions, grid);
      for (std::size_t first = 0; first + 2 < grid.coordinates.size(); first += 3) {
        const Point offset(grid.coordinates[first], grid.coordinates[first + 1],
                           grid.coordinates[first + 2]);
        for (std::size_t d = 0; d < 3; ++d)
          grid.coordinates[first + d] =
              origin[d] + dot({turn[3 * d], turn[3 * d + 1], turn[3 * d + 2]}, offset);
      }
    }
    lattice.add_cells(grid, mesh_);
  }

  void read_cells(const pugi::xml_node &piece, VtkGrid &grid) const
  {
    const pugi::xml_node cells = piece.child(piece.child("Cells") ? "Cells" : "Polys");
    const auto cell_array = [&](const char *name) {
      return array(cells.find_child_by_attribute("DataArray", "Name", name));
    };
    grid.connectivity = cell_array("connectivity");
    grid.cell_ends = cell_array("offsets");
    constexpr double polygon = 7;
    grid.cell_types =
        piece.child("Cells") ? cell_array("types") : std::vector(grid.cell_ends.size(), polygon);

    // Flow123d writes an offset too many, which VTK never looks at.
    if (grid.cell_ends.size() > grid.cell_types.size() &&
        piece.attribute("NumberOfCells").as_ullong() == grid.cell_types.size())
      grid.cell_ends.resize(grid.cell_types.size());

    for_runs(cell_array("faces"), cell_array("faceoffsets"), [&](std::size_t cell, auto stream) {
      grid.face_streams[cell].assign(stream.begin(), stream.end());
    });
    // From version 2.3 of the format on, polyhedra name faces in a list of their own.
    const std::vector<double> face_points = cell_array("face_connectivity");
    std::vector<std::span<const double>> faces;
    for_runs(face_points, cell_array("face_offsets"),
             [&](std::size_t, auto points) { faces.push_back(points); });
    for_runs(cell_array("polyhedron_to_faces"), cell_array("polyhedron_offsets"),
             [&](std::size_t cell, auto numbers) {
               std::vector<double> &stream =
                   grid.face_streams[cell] = {static_cast<double>(numbers.size())};
               for (const double number : numbers) {
                 if (!(number >= 0 && number < static_cast<double>(faces.size())) ||
                     stream.size() > 2 * face_points.size())
                   errors_.fail_cut_short();
                 const auto face = faces[static_cast<std::size_t>(number)];
                 stream.push_back(static_cast<double>(face.size()));
                 stream.insert(stream.end(), face.begin(), face.end());
               }
             });
  }

  /// Calls visit(number, run) for each run of @p items that is not empty. An end of -1 marks an
  /// empty one.
  template <typename Visitor>
  void for_runs(const std::vector<double> &items, const std::vector<double> &ends,
                const Visitor &visit) const
  {
    for (std::size_t run = 0, start = 0; run < ends.size(); ++run) {
      if (!(ends[run] <= static_cast<double>(items.size())))
        errors_.fail_cut_short();
      if (ends[run] < static_cast<double>(start + 1))
        continue;
      const auto end = static_cast<std::size_t>(ends[run]);
      visit(run, std::span(items).subspan(start, end - start));
      start = end;
    }
  }

  FileMesh::Data data_array(const pugi::xml_node &node) const
  try {
    return {std::max(1, node.attribute("NumberOfComponents").as_int(1)), array(node, true)};
  } catch (const InputError &error) {
    return {1, {}, error.text()};
  }

  double header_entry(ByteSource &source) const
  {
    return header_.decode(source.take(static_cast<double>(header_.size)).data());
  }

  std::string inflate(ByteSource &source) const
  {
    if (!is_known_compressor(compressor_))
      errors_.fail("The compressor " + quote(compressor_) +
                   " is not supported. Save the file with zlib or without compression.");
    const double n_blocks = header_entry(source);
    const double full_size = header_entry(source), last_size = header_entry(source);
    std::vector<double> packed_sizes;
    while (static_cast<double>(packed_sizes.size()) < n_blocks)
      packed_sizes.push_back(header_entry(source));
    std::string bytes;
    for (const double &packed_size : packed_sizes) {
      const std::string packed = source.take(packed_size);
      const double size =
          &packed_size == &packed_sizes.back() && last_size > 0 ? last_size : full_size;
      if (static_cast<double>(bytes.size()) + size > most_bytes_)
        errors_.fail("An array passes the limit of the memory when it is unpacked, or is damaged.");
      const std::optional<std::string> block =
          decompress(compressor_, packed, static_cast<std::size_t>(size));
      if (!block)
        errors_.fail("Compressed data are damaged. Export the file again.");
      bytes += *block;
    }
    return bytes;
  }

  std::vector<double> array(const pugi::xml_node &node, bool is_data = false) const
  {
    std::vector<double> values;
    const std::string format = fold(node.attribute("format").value());
    if (format != "binary" && format != "appended") {
      Scanner in(node.text().get(), mesh_);
      in.forget_line();
      while (!in.at_end())
        values.push_back(is_data ? in.data_value() : in.number());
      return values;
    }
    const auto type = vtk_type(node.attribute("type").value(), is_big_endian_);
    if (!type)
      errors_.fail("An array has a type that is not numeric. Remove it.");
    const auto offset =
        std::min<std::size_t>(node.attribute("offset").as_ullong(), appended_.size());
    ByteSource source = format == "binary"
                            ? ByteSource(node.text().get(), false, errors_)
                            : ByteSource(appended_.substr(offset), is_appended_raw_, errors_);
    const std::string bytes =
        compressor_.empty() ? source.take(header_entry(source)) : inflate(source);
    for (std::size_t at = 0; at + type->size <= bytes.size(); at += type->size)
      values.push_back(type->decode(&bytes[at]));
    return values;
  }

  Scanner errors_;
  FileMesh &mesh_;
  std::string xml_, compressor_;
  std::string_view appended_;
  bool is_appended_raw_ = false, is_big_endian_ = false;
  BinaryType header_;
  const double most_bytes_ = input::available_memory() / 6;
};
} // namespace

void read_vtu(std::string_view bytes, FileMesh &mesh)
{
  VtuReader(bytes, mesh).read();
}
} // namespace levee::mesh
