// Writes fields for ParaView.
#include <levee/output/vtu.h>

#include <levee/base/strings.h>
#include <levee/element/lattice.h>
#include <levee/output/files.h>

#include <boost/archive/iterators/base64_from_binary.hpp>
#include <boost/archive/iterators/transform_width.hpp>
#include <zlib.h>

#include <bit>
#include <iomanip>

namespace levee::output
{
namespace
{
std::string file_header(const std::string &type)
{
  return cat("<?xml version=\"1.0\"?>\n<VTKFile type=\"", type, R"(" version="1.0" byte_order=")",
             std::endian::native == std::endian::little ? "LittleEndian" : "BigEndian",
             "\" header_type=\"UInt64\" compressor=\"vtkZLibDataCompressor\">\n");
}

void append_base64(std::string &text, const void *data, std::size_t size)
{
  namespace iterators = boost::archive::iterators;
  using Encoder = iterators::base64_from_binary<iterators::transform_width<const char *, 6, 8>>;
  const char *bytes = static_cast<const char *>(data);
  std::copy(Encoder(bytes), Encoder(bytes + size), std::back_inserter(text));
  text.append((3 - size % 3) % 3, '=');
}

template <typename T>
void append_array(std::string &text, const std::string &attributes, std::span<const T> values)
{
  constexpr std::size_t block = 1U << 20U;
  const std::size_t size = values.size_bytes();
  std::vector<std::uint64_t> header{(size + block - 1) / block, block, size % block};
  std::vector<Bytef> packed;
  for (std::size_t start = 0; start < size; start += block) {
    const std::size_t length = std::min(block, size - start), end = packed.size();
    uLongf packed_length = compressBound(length);
    packed.resize(end + packed_length);
    if (compress2(&packed[end], &packed_length,
                  reinterpret_cast<const Bytef *>(values.data()) + start, length,
                  Z_BEST_SPEED) != Z_OK)
      throw std::bad_alloc();
    packed.resize(end + packed_length);
    header.push_back(packed_length);
  }
  text += "<DataArray " + attributes + " format=\"binary\">";
  append_base64(text, header.data(), header.size() * sizeof(header[0]));
  append_base64(text, packed.data(), packed.size());
  text += "</DataArray>\n";
}

struct NamedField {
  std::string name;
  std::vector<double> values; ///< by point
};

struct Outline {
  std::vector<Point> points;
  std::vector<Index> corners, offsets;
  std::vector<std::uint8_t> types;
  std::vector<int> regions;
};

std::string attributes_of(const NamedField &field)
{
  return R"(type="Float64" Name=")" + field.name + '"';
}

const std::string region_attributes = R"(type="Int32" Name="region")";
const std::string point_attributes = R"(type="Float64" NumberOfComponents="3")";

void add_cell(const mesh::Shape &shape, std::span<const Index> vertices,
              std::span<const Index> numbers, Outline &picture)
{
  constexpr std::array<std::uint8_t, 8> type_of_kind = {1, 3, 5, 9, 10, 12, 13, 14};
  picture.types.push_back(type_of_kind[static_cast<int>(shape.kind)]);
  const std::size_t first = picture.corners.size();
  for (Index i = 0; i < shape.n_nodes; ++i)
    picture.corners.push_back(numbers[vertices[shape.file_order(i)]]);
  if (shape.kind == mesh::CellKind::prism) // VTK's first triangle faces away from the second
    shape.mirror(&picture.corners[first]);
  picture.offsets.push_back(static_cast<Index>(picture.corners.size()));
}

/// Calls visit(piece, lattice, numbers) with the numbers of the lattice points in the picture.
/// These are new, in ascending order, but where the pieces of a polytope share a corner.
template <typename Visitor>
void for_pieces(const Model &model, const Visitor &visit)
{
  const mesh::LocalMesh &mesh = model.mesh;
  Lists<Index> families;
  const auto parent = [&](Index piece) { return mesh.parent.empty() ? piece : mesh.parent[piece]; };
  families.fill(mesh.parent.empty() ? mesh.n_owned : std::ranges::max(mesh.parent) + 1,
                [&](const auto &add) {
                  for (Index piece = 0; piece < mesh.n_owned; ++piece)
                    add(parent(piece), piece);
                });
  std::vector<Index> of_vertex(mesh.n_vertices, no_index), numbers;
  for (Index family = 0, next = 0; family < families.size(); ++family)
    for (const Index first = next; const Index piece : families[family]) {
      const Lattice &lattice = lattice_of(mesh.shape(piece), model.parameters.degree);
      numbers.assign(lattice.weights.size(), no_index);
      for (Index p = 0; p < numbers.size(); ++p) {
        const bool is_shared =
            families[family].size() > 1 && numbers.size() == mesh.shape(piece).n_nodes;
        Index &number =
            is_shared ? of_vertex[mesh.vertex_of_node[mesh.first_node[piece] + p]] : numbers[p];
        numbers[p] = number = number == no_index || number < first ? next++ : number;
      }
      visit(piece, lattice, numbers);
    }
}

std::string outline_text(const Model &model)
{
  const mesh::LocalMesh &mesh = model.mesh;
  Outline outline;
  for_pieces(model, [&](Index piece, const Lattice &lattice, std::span<const Index> numbers) {
    for (Index part = 0; part < lattice.parts.cells.size(); ++part)
      add_cell(lattice.parts.shape(part), lattice.parts.cells[part], numbers, outline);
    outline.regions.resize(outline.types.size(), mesh.region[piece]);
    const mesh::CellGeometry geometry = mesh.geometry(piece);
    for (Index p = 0; p < numbers.size(); ++p)
      if (numbers[p] == outline.points.size())
        outline.points.push_back(lattice.point(geometry, p));
  });
  std::string text =
      cat(file_header("UnstructuredGrid"), "<UnstructuredGrid>\n<Piece NumberOfPoints=\"",
          outline.points.size(), "\" NumberOfCells=\"", outline.types.size(), "\">\n<Points>\n");
  append_array<Point>(text, point_attributes, outline.points);
  text += "</Points>\n<Cells>\n";
  append_array<Index>(text, R"(type="Int32" Name="connectivity")", outline.corners);
  append_array<Index>(text, R"(type="Int32" Name="offsets")", outline.offsets);
  append_array<std::uint8_t>(text, R"(type="UInt8" Name="types")", outline.types);
  text += "</Cells>\n<CellData>\n";
  append_array<int>(text, region_attributes, outline.regions);
  return text += "</CellData>\n";
}

std::vector<NamedField> draw(const Model &model)
{
  std::vector<NamedField> fields;
  for (std::size_t s = 0; s < model.n_species(); ++s)
    fields.push_back({model.name(s), {}});
  std::vector<double> values;
  for_pieces(model, [&](Index piece, const Lattice &lattice, std::span<const Index> numbers) {
    if (std::ranges::max(numbers) < fields[0].values.size())
      return;
    values.resize(model.n_species() * numbers.size());
    model.evaluate(piece, lattice.weights, values);
    for (std::size_t s = 0; s < model.n_species(); ++s)
      for (std::size_t p = 0; p < numbers.size(); ++p)
        if (numbers[p] == fields[s].values.size())
          fields[s].values.push_back(values[s * numbers.size() + p]);
  });
  for (const SpeciesGroup &group : model.groups()) {
    fields.push_back({group[0] == 0 ? "detector" : "detector " + model.name(group[0]),
                      model.detector(group[0])});
    // Where the points are not the nodes, it is zero.
    fields.back().values.resize(fields[0].values.size());
  }
  return fields;
}

void write_piece(const std::filesystem::path &path, const std::string &outline,
                 std::span<const NamedField> fields)
{
  NewFile file(path);
  file.add(outline);
  file.add("<PointData Scalars=\"" + fields[0].name + "\">\n");
  for (const NamedField &field : fields) {
    std::string text;
    append_array<double>(text, attributes_of(field), field.values);
    file.add(text);
  }
  file.add("</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n");
  file.finish();
}

std::string piece_name(std::size_t number, std::uint64_t piece)
{
  return cat(solution_name(number), '.', piece, ".vtu");
}

std::string index_text(std::size_t number, std::uint64_t n_pieces,
                       std::span<const NamedField> fields)
{
  const auto array = [](const std::string &attributes) {
    return "<PDataArray " + attributes + "/>";
  };
  std::string text =
      cat(file_header("PUnstructuredGrid"), "<PUnstructuredGrid GhostLevel=\"0\">\n<PPoints>",
          array(point_attributes), "</PPoints>\n<PPointData Scalars=\"", fields[0].name, "\">");
  for (const NamedField &field : fields)
    text += array(attributes_of(field));
  text += cat("</PPointData>\n<PCellData>", array(region_attributes), "</PCellData>\n");
  for (std::uint64_t piece = 0; piece < n_pieces; ++piece)
    text += "<Piece Source=\"" + piece_name(number, piece) + "\"/>\n";
  return text + "</PUnstructuredGrid>\n</VTKFile>\n";
}
} // namespace

std::string solution_name(std::size_t number)
{
  return cat("solution-", std::setfill('0'), std::setw(5), number);
}

std::vector<std::filesystem::path> write_solution(const std::filesystem::path &folder,
                                                  std::size_t number, const Model &model,
                                                  std::string &outline)
{
  const mesh::LocalMesh &mesh = model.mesh;
  const Communicator &ranks = mesh.communicator;
  if (outline.empty())
    outline = outline_text(model);
  const std::vector<NamedField> fields = draw(model);
  const std::uint64_t n_own = mesh.n_owned > 0 ? 1 : 0;
  const std::uint64_t piece = ranks.offset(n_own), n_pieces = ranks.count(n_own);
  std::vector<std::filesystem::path> files;
  ranks.together([&] {
    if (n_own > 0)
      write_piece(files.emplace_back(folder / piece_name(number, piece)), outline, fields);
  });
  ranks.on_root([&] {
    replace_file(files.emplace_back(folder / (solution_name(number) + ".pvtu")),
                 index_text(number, n_pieces, fields));
  });
  return files;
}

std::string list_solutions(std::span<const double> times)
{
  std::string text =
      "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n<Collection>\n";
  for (std::size_t number = 0; number < times.size(); ++number)
    text += "<DataSet timestep=\"" + exact_text(times[number]) + R"(" part="0" file=")" +
            solution_name(number) + ".pvtu\"/>\n";
  return text + "</Collection>\n</VTKFile>\n";
}
} // namespace levee::output
